#pragma once

#include <optional>
#include <string>
#include <vector>

namespace h5bat {

/// A shared library in this process, or the program itself. It stays loaded.
class Library {
public:
    /// Loads it privately. Fails with the loader's reason.
    static Library open(const std::string& path);

    /// The program, whose symbols are those of the global scope.
    static Library program();

    /// The one whose code or data is at `address`, if any is.
    static std::optional<Library> holding(const void* address);

    /// The first that was loaded with this path or soname, if any was.
    static std::optional<Library> named(const char* name);

    /// Those that are loaded, and have `part` in their names.
    static std::vector<Library> loaded(std::string_view part);

    /// A symbol of its own, or of a library that it needs. Null if there is none.
    void* find(const char* name) const;

    template <class Function>
    Function* function(const char* name) const {
        return reinterpret_cast<Function*>(find(name));
    }

    /// Lets the libraries that are loaded from now on use its symbols without naming it.
    void make_global() const;

    /// Absolute, with symbolic links resolved.
    std::string path() const;

    void* handle() const { return handle_; }
    bool operator==(const Library&) const = default;

private:
    explicit Library(void* handle) : handle_(handle) {}

    void* handle_;
};

} // namespace h5bat
