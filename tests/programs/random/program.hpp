#pragma once
/// The state of one random program: the ids that it holds, and enough about its files to stay legal.
///
/// Every rank draws the same numbers and keeps the same state, so collective calls match. A call may fail,
/// as when a name is taken, and must then fail in both runs. No call has an undefined result.
///
/// Names in a file, which the calls rely on:
///   Step#0 to Step#3, twin   groups of columns; Step#0 and its x are never unlinked
///   alias, Step#last         an absolute and a relative soft link to a step
///   field                    a dataset outside the steps
///   view0 to view2, plain    virtual datasets; so is `view` in a step
///   type, mnt, to_*          a committed datatype, the mount point, and external links

#include "tests/harness/hdf5.hpp"
#include "tests/harness/journal.hpp"
#include "tests/harness/world.hpp"

#include <array>
#include <list>
#include <optional>
#include <random>
#include <set>

namespace h5bat::test {

using Names = std::vector<std::string>;

inline const Names file_names = {"a.h5", "b.h5", "c.h5"};
inline const Names step_names = {"Step#0", "Step#1", "Step#2", "Step#3"};

/// Each of these has one number for each of the program's rows, so any may take another's place.
inline const Names column_names = {"x", "y", "z", "px", "id"};

enum class Kind { file, root, step, dataset, view, attribute, datatype, reference };

/// Something that the program has open.
struct Held {
    Kind kind = Kind::file;
    int file = 0;
    hid_t id = H5I_INVALID_HID;
    std::string label;
    H5R_ref_t reference{};
    Kind target = Kind::dataset; ///< of a reference
    bool may_dangle = false;     ///< of a reference
};

/// How a file is open. It means nothing while the file is closed.
struct Opening {
    bool writable = false;
    H5F_close_degree_t degree = H5F_CLOSE_WEAK;
    bool repeated = false;      ///< it has been opened more than once since it was last closed
    int parent = -1;            ///< the file that it is mounted on
    bool unflushed = false;     ///< some rank may have written what the others cannot yet read
    bool caches_differ = false; ///< one rank alone has read metadata
    bool heaps_differ = false;  ///< one rank alone has read variable-length data
    std::uint64_t split = 0;    ///< decides which rank writes which rows until the next flush
};

/// A path from an id to somewhere in one of the files.
struct Place {
    hid_t base = H5I_INVALID_HID;
    std::string base_label;
    std::string path;
    int file = 0;

    Place operator/(const std::string& name) const;
    const char* name() const { return path.empty() ? "." : path.c_str(); }
    std::string label() const { return base_label + ":" + name(); }
    bool exists() const { return H5Lexists(base, name(), H5P_DEFAULT) > 0; }
};

inline Place place_of(const Held& held) {
    return {held.id, held.label, "", held.file};
}

/// A forked process, which waits until `leash` is closed.
struct Child {
    int process;
    int leash;
};

/// Whether a path may leave the file that it starts in.
enum class Route { direct, any };

class Program {
public:
    Program(std::uint64_t seed, const std::filesystem::path& journal_path);

    Journal journal;
    std::function<Handle(Opener)> base_access;
    std::set<std::string> topics;
    std::array<Opening, 3> files;
    std::list<Held> held;
    std::vector<Child> children; ///< Only the first rank has any.
    hsize_t rows = 0;
    int call = 0;
    bool through_connector = false;
    bool has_nameless_ids = false; ///< something has been opened by reference

    std::uint64_t below(std::uint64_t limit) { return engine_() % limit; }
    bool one_in(std::uint64_t count) { return below(count) == 0; }
    template <class T>
    T pick(const std::vector<T>& choices) {
        return choices[below(choices.size())];
    }

    Handle access(H5F_close_degree_t degree, Opener opener = Opener::all_ranks) const;

    /// Makes a call that returns an id, and holds that. Returns null if the call fails.
    Held* open(Kind kind, int file, const std::string& description, const std::function<hid_t()>& action);
    Held& hold(Kind kind, int file, hid_t id);

    /// Collective. Whatever else the close takes with it is forgotten too. A close may fail.
    void close(Held& thing);
    void maybe_close(Held& thing);
    void forget_what_has_closed();

    /// One of the things held of these kinds, or null.
    Held* any(const std::set<Kind>& kinds, int file = -1);
    bool holds(const std::set<Kind>& kinds, int file) const;

    /// Errs towards true.
    bool is_open(int file) const;
    bool is_in_mount(int file) const { return child_of(file) >= 0 || files[file].parent >= 0; }
    int child_of(int file) const;

    /// Whether HDF5 may open this file of its own accord, on behalf of `from`; and a note that it will.
    bool may_reach(int file, int from) const;
    void will_reach(int file, int from);
    void start_opening(int file, bool writable, H5F_close_degree_t degree);

    /// The root group of some file. Until the call ends, the caller may follow a path of Route::any only
    /// while it has nothing open that it got that way: MPI-IO would open the file a second time.
    std::optional<Place> any_root(Route route);

    /// One of these links that exists, or one that does not.
    std::optional<Place> existing(const Place& group, const Names& names) { return find(group, names, true); }
    std::optional<Place> vacant(const Place& group, const Names& names) { return find(group, names, false); }

    /// A step under any of its names.
    std::optional<Place> step_in(const Place& root);
    std::optional<Place> any_step(Route route);

    /// Collective. After it any rank may read any row of the object's file.
    void flush(const Place& object, H5F_scope_t scope);
    void make_readable(const Place& object);

    /// Collective. Has every rank load every object header. A call that changes a file broadcasts the headers
    /// that it reads, and natively the sizes do not match if only some ranks have one cached. Creating steps
    /// and columns does without this, so that it does meet what one rank has read alone.
    void level_caches(const Place& root);

private:
    std::optional<Place> find(const Place& group, const Names& names, bool exists);
    std::optional<Place> root_from(const Held& thing, Route route) const;
    std::optional<Place> through_external_link(const Place& root);

    std::mt19937_64 engine_;
    int labels_ = 0;
};

} // namespace h5bat::test
