#pragma once

#include "layout/query/id_list.hpp"

namespace h5bat::tools {

/// Reads ids as people save them: one on each line, or a column of a table with a header. The path "-" is
/// standard input. `column` is as for an IdList, and also picks the table's column. An error names the line.
IdList read_ids(const std::string& path, const std::string& column);

} // namespace h5bat::tools
