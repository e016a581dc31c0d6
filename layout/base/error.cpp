#include "layout/base/error.hpp"

#include <filesystem>
#include <new>

namespace h5bat {

void throw_formatted(ErrorKind kind, fmt::string_view format, fmt::format_args arguments) {
    throw Error(kind, fmt::vformat(format, arguments));
}

Error current_error() {
    try {
        throw;
    } catch (const Error& error) {
        return error;
    } catch (const std::bad_alloc&) {
        return {ErrorKind::memory, "out of memory"};
    } catch (const std::filesystem::filesystem_error& error) {
        return {ErrorKind::io, error.what()};
    } catch (const std::exception& error) {
        return {ErrorKind::argument, error.what()};
    } catch (...) {
        return {ErrorKind::argument, "an exception of unknown type"};
    }
}

} // namespace h5bat
