#pragma once
/// What a program can do next. Each is collective, and does nothing if it finds no legal way.

#include "tests/programs/random/program.hpp"

namespace h5bat::test {

// lifetimes.cpp
void open_first_file(Program& program);
void create_by_name(Program& program, int file);
void open_one_file(Program& program, int file, H5F_close_degree_t degree);
void open_some_file(Program& program);
void open_file_again(Program& program);
void close_something(Program& program);
void close_one_file(Program& program);
void close_everything(Program& program);
void prepare_to_leave(Program& program);
void flush_something(Program& program);
void open_group(Program& program);
void use_datatype(Program& program);
void use_reference(Program& program);
void count_objects(Program& program);
void ask_names(Program& program);

// columns.cpp
void write_step_at(Program& program, const Place& place);
void add_step(Program& program);
void add_column(Program& program);
void add_field(Program& program);
void rewrite_column(Program& program);
void read_column(Program& program);

/// `count` whole numbers, which every type in use holds exactly.
std::vector<double> draw_values(Program& program, std::size_t count);

// attributes.cpp
void write_some_attribute(Program& program);
void read_some_attributes(Program& program);

// links.cpp
void add_alias(Program& program);
void move_link(Program& program);
void unlink_something(Program& program);
void link_held_object(Program& program);
void unlink_and_relink(Program& program);
void open_external_object(Program& program);
void mount_file(Program& program);
void unmount_file(Program& program);

// virtuals.cpp
void add_view(Program& program);
void read_view(Program& program);
void write_view(Program& program);

// lone_calls.cpp
void read_alone(Program& program);
void hold_alone(Program& program);

// surroundings.cpp
void fork_child(Program& program);
void end_children(Program& program);
void change_umask(Program& program);
void rename_directory(Program& program);
void visit_moved_pair(Program& program);
void rerun_while_moved(Program& program);
void let_stranger_in(Program& program);

} // namespace h5bat::test
