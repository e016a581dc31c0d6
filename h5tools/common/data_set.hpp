/// The catalog as the command uses it, which forgives what people type and says what it has taken.
#pragma once

#include "vol_connector/catalog/data_set.hpp"
#include "vol_connector/options/options.hpp"
#include "vol_connector/views/main_files.hpp"

namespace h5bat::tools {

/// What to do about a snapshot that lacks one of its files, or take the others alone.
enum class IfMissing : u8 { fail, warn, go_on };

DataSet open_data(const std::vector<std::string>& names, bool one_file,
                  IfMissing if_missing = IfMissing::fail);

/// The connector then prints nothing, as the command reports a failed read itself.
Handle open_through_connector(const std::string& file, Options options);

/// Says so, once.
void tell_if_sample(const StoredStep& step);

/// Those in subfiles, in natural order. Fails if there is none, unless the file is an empty part.
std::vector<Step> steps_of(Snapshot& snapshot);
std::vector<Step> steps_of(const std::string& file);

/// The files in which a snapshot's particles are. It does not fail, since a job may be writing them.
std::vector<std::string> holders_of(DataSet& data, Snapshot& snapshot);

/// By its path or its number, or the last if that is empty. It mends the spelling of that, and of `species`.
Step step_asked_for(DataSet& data, const std::string& species, const std::string& typed);

} // namespace h5bat::tools
