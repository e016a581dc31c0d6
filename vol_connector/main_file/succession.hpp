/// What becomes of the steps in a folder when a new file takes the name of its main file, or that is deleted.
///
/// h5bat cannot tell a main file that was removed from one that was moved or compressed. So steps go only on
/// proof that their main file was overwritten, and only if no file beside it may need them.
#pragma once

#include "vol_connector/main_file/data_folder.hpp"
#include "vol_connector/main_file/neighbours.hpp"
#include "vol_connector/options/options.hpp"

#include <map>
#include <optional>
#include <set>

namespace h5bat {

/// By the path of a `<folder>/<file id>`, the time before which no copy of its main file can have been made.
using GivenUp = std::map<std::string, i64>;

/// What the main file of `folder` gives up by going. A copy does not give up another folder's steps while
/// their original may be elsewhere, and a file that is unlinked gives up nothing if it has another hard link.
enum class Ending : u8 { truncated, unlinked };
GivenUp steps_given_up(const DataFolder& folder, Ending ending);

/// The same time, if there is proof that the main file of `id_folder` has been overwritten already.
std::optional<i64> proof_of_overwriting(const std::string& id_folder);

class Succession {
public:
    /// Before the main file goes. It need not exist.
    Succession(DataFolder folder, Ending ending);

    /// Once it has gone. Removes what it may, and says what it keeps. It is tidying, so never fails.
    void settle(LogLevel level) const noexcept;

private:
    void follow_renamed_files(const Neighbours& neighbours, const std::set<std::string>& used_names) const;
    std::string likely_target(const Neighbours& neighbours) const;

    DataFolder folder_;
    Ending ending_;
    std::vector<std::string> file_ids_;
    GivenUp given_up_;
};

} // namespace h5bat
