/// What the handles of h5bat.h stand for.
#pragma once

#include "vol_connector/api/batch_reader.hpp"
#include "vol_connector/catalog/tracks.hpp"

#include <list>

struct h5bat_data {
    h5bat::DataSet set;
    std::shared_ptr<const h5bat::Options> options; ///< Its queries stay within their view.

    /// What that view asks of one step.
    h5bat::View view_for(const h5bat::Step& step);
};

struct h5bat_query {
    h5bat::BatchReader reader;
    std::string species = {}; ///< As it was asked for,
    std::string step = {};    ///< and the path that was found.
    std::string id_column = {};

    struct Track {
        h5bat_data* data = nullptr;
        h5bat::IdList ids;
        std::vector<h5bat::Station> stations;
        std::list<std::string> labels;
        std::vector<h5bat::u64> given_ids; ///< These two are as the caller sees them.
        std::vector<h5bat_station> given_stations;
    } track = {};
};
