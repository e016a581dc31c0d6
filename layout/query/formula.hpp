#pragma once

#include "layout/format/frame.hpp"
#include "layout/query/extent.hpp"

namespace h5bat {

/// A number as typed. The long form holds every 64-bit integer exactly.
struct Literal {
    double nearest = 0;
    long double precise = 0;
};

/// One component of one column.
struct Input {
    const StoredColumn* column = nullptr;
    size_t component = 0;

    const Component& number() const { return column->spec.components[component]; }
    Scalar scalar() const { return number().scalar; }
    ComponentValues values(const std::byte* rows) const { return column->spec.values(component, rows); }
    bool operator==(const Input&) const = default;
};

enum class Operation : u8 {
    // With no operand
    constant,
    input,
    // With one
    negate,
    absolute,
    square,
    square_root,
    log10,
    exp,
    distance_on_cycle,
    is_on_arc,
    // With two. The comparisons give 1 or 0.
    add,
    subtract,
    multiply,
    divide,
    power,
    least,
    greatest,
    less,
    less_or_equal,
    equal,
};

/// Arithmetic on a particle's numbers. It gives their values, and what those can be under a node of a tree.
///
/// It works in double precision. But sums, products and comparisons of integers are *exact* up to 2^64.
class Formula {
public:
    /// A whole number counts as an integer.
    explicit Formula(Literal literal);

    /// This one never does.
    static Formula real(double value);

    /// An input without a column stands for any, where only the syntax matters.
    explicit Formula(Input source);

    Formula(const Partition& partition, const Coordinate& coordinate);

    Formula(Operation operation, Formula operand, const Cycle& cycle = {});
    Formula(Operation operation, Formula left, const Formula& right);

    /// If it is no more than that.
    std::optional<Literal> as_constant() const;
    std::optional<Input> as_input() const;

    /// Each is listed once.
    const std::vector<Input>& inputs() const { return inputs_; }

    /// Puts their fill values in place of columns that were never written.
    void fill_unwritten();

    /// Both take something for each of its inputs.
    void evaluate(std::span<const ComponentValues> values, std::span<double> out) const;
    Extent extent(std::span<const Extent> extents) const;

private:
    /// They come in postfix order.
    struct Instruction {
        Operation operation = Operation::constant;
        bool is_whole = false;    ///< Its result is an integer.
        bool is_exact = false;    ///< It is worked out in long double.
        bool has_literal = false; ///< That is its second operand.
        u32 input = 0;
        Literal literal;
        Cycle cycle;
    };

    bool is_whole() const { return program_.back().is_whole; }
    void append(const Formula& other);
    void fold();

    template <class Number>
    void run(std::span<const ComponentValues> values, Run rows, Number* stack) const;

    std::vector<Instruction> program_;
    std::vector<Input> inputs_;
    size_t depth_ = 1;     ///< Of the stack that it needs.
    bool is_wide_ = false; ///< Some of it is exact.
};

} // namespace h5bat
