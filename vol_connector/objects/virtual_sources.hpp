#pragma once

#include "vol_connector/main_file/virtual_mappings.hpp"
#include "vol_connector/objects/object.hpp"

namespace h5bat {

/// One level of virtual datasets that map others. They can do so in a circle, so this fails if it is too
/// deep.
class VirtualNesting : Pinned {
public:
    explicit VirtualNesting(const Object& dataset);
    ~VirtualNesting();
};

/// Opens another file through the connector, to read and for this rank alone.
Handle open_beside(const Object& object, const std::string& path, std::shared_ptr<const Options> options);

/// The sources of an application's own virtual dataset.
///
/// HDF5 opens sources below the VOL layer, where a stand-in gives stored order. So a transfer that may reach
/// a column, directly or through more virtual datasets, is made here, one source at a time, through the
/// connector. As natively, a source stays open with the virtual dataset, and has no id.
class VirtualSources : Pinned {
public:
    VirtualSources() = default;
    ~VirtualSources();

    /// Has `prepare` add to each source as it is opened. They are opened with `options`, or if that is null
    /// as they were written.
    void open_with(std::shared_ptr<const Options> options, void (*prepare)(Object&)) {
        options_ = std::move(options);
        prepare_ = prepare;
    }

    /// If not, the transfer is native HDF5's.
    bool may_reach_columns(const Object& dataset, const TransferRequest& request);

    /// Whether any of its values is that of a particle in subfiles.
    bool has_column_behind(const Object& dataset);

    void transfer(const Object& dataset, const TransferRequest& request, void* buffer);
    void transfer(const Object& dataset, const TransferRequest& request, const void* buffer);

    /// Commits what was written to sources in other files than the dataset's.
    void flush(const Object& dataset);

    void close();

private:
    using Name = std::pair<std::string, std::string>; ///< Of a file and a dataset.

    /// What a transfer asks of one source.
    struct Part {
        Object* source;
        Handle memory;
        Handle selected;
    };

    struct Plan {
        Handle memory;
        std::vector<Part> parts;
        bool is_covered = false;
    };

    Plan plan(const Object& dataset, const TransferRequest& request);

    /// Null if it is missing, which HDF5 allows.
    Object* source(const Object& dataset, const Name& name);

    std::map<Name, Object*> open_;
    std::set<Name> plain_; ///< Those that were found to be neither columns nor virtual.
    std::shared_ptr<const Options> options_;
    void (*prepare_)(Object&) = [](Object&) {};
    bool written_ = false;
};

} // namespace h5bat
