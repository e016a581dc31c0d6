
#include "h5tools/repair/diagnosis.hpp"
#include "h5tools/repair/isolation.hpp"
#include "vol_connector/main_file/companions.hpp"
#include "vol_connector/main_file/hdf5_objects.hpp"
#include "vol_connector/options/options.hpp"

namespace h5bat {
namespace {

using namespace repair;

constexpr size_t symptoms_listed = 20;

void check_subfile(const StoredStep& step, const Partition& partition, const std::string& batch,
                   size_t leaf) {
    const u64 particles = partition.tree.leaf(leaf).count;
    const auto subfile = std::make_shared<Subfile>(step.open_file(partition, batch, leaf),
                                                   partition.batches.at(batch)[leaf], particles);
    if (batch == partition.row_map_batch) subfile->row_map().rows_by_slot();
    subfile->verify_id_maps();
    for (const StoredColumn& column : partition.columns) {
        if (column.batch != batch) continue;
        for (size_t component = 0; component < column.spec.components.size(); ++component) {
            for (size_t treelet = 0; treelet < subfile->tiers().shallow().leaves(); ++treelet)
                subfile->summaries(column.spec.key, component, treelet);
        }
        ColumnData(subfile, column.spec, column.coding, Verify::all).require(Run{0, particles});
    }
}

/// h5bat never uses HDF5's own records in these files, but readers without the plugin do.
Faults check_hdf5_records(const std::vector<std::string>& paths) {
    return isolated([&](Watch& watch) {
        Faults faults;
        for (const std::string& path : paths) {
            const std::string problem = watch.attempt(path, [&] {
                const Handle file(H5Fopen(path.c_str(), H5F_ACC_RDONLY, unlocked_access()));
                for (const std::string& name : hard_links_below(file, true))
                    Handle(H5Oopen(file, name.c_str(), H5P_DEFAULT)).close();
            });
            if (!problem.empty())
                faults.push_back({path, "HDF5 cannot read it without the plugin: " + problem});
        }
        return faults;
    });
}

void check_step(const StepFolder& step, VerifyReport& report) {
    std::vector<std::string> sound;
    const auto check_file = [&](const std::string& path, FunctionRef<void()> work) {
        try {
            const std::optional<FileIdentity> identity = identify(path);
            if (!identity) fail(ErrorKind::damaged, "it is missing");
            const bool is_new = sound.empty() || path != sound.front(); // the index may embed subfiles
            report.bytes += is_new ? identity->size : 0;
            work();
            if (is_new) sound.push_back(path);
        } catch (const Error& error) {
            report.damage.push_back({path, without_path(error.what(), path), step.stored->index().path});
        }
    };
    ++report.steps;
    check_file(step.index_path(), [&] {
        const Container index(step.index_path(), ContainerKind::index);
        expect_stored(index.stamp().size == index.file().size(), "it is longer than its header says");
        step.stored->extras();
    });
    const bool has_index = !sound.empty();
    for_each_subfile(step.stored->index(),
                     [&](const Partition& partition, const std::string& batch, size_t leaf) {
                         ++report.subfiles;
                         if (is_embedded(batch) && !has_index) return;
                         check_file(partition.path_of(step.path, batch, leaf),
                                    [&] { check_subfile(*step.stored, partition, batch, leaf); });
                     });
    for (const Fault& fault : check_hdf5_records(sound))
        report.damage.push_back({fault.object, fault.reason, step.stored->index().path});
}

/// Finds the steps that have lost their written order, though something in the main file goes by it.
Faults check_row_orders(const std::string& main_file, const Diagnosis& diagnosis) {
    std::vector<std::pair<const StepFinding*, u64>> reordered;
    for (const StepFinding& step : diagnosis.steps) {
        if (step.state != StepFinding::State::live) continue;
        for (const Partition& partition : step.index().partitions) {
            if (!partition.keeps_rows() && partition.contents != Contents::none)
                reordered.emplace_back(&step, partition.rows);
        }
    }
    if (reordered.empty()) return {};
    return isolated([&](Watch& watch) {
        Faults faults;
        const Handle file(H5Fopen(main_file.c_str(), H5F_ACC_RDONLY, unlocked_access()));
        for (const auto& [step, rows] : reordered) {
            const StepAddress& address = step->folder.address;
            const StepIndex& index = step->index();
            std::string objection;
            const std::string problem = watch.attempt(index.path, [&, length = rows] {
                const Partition& partition = *std::ranges::find(index.partitions, length, &Partition::rows);
                Companions companions = companions_of_step(file, address, index);
                drop_named(companions, index.path, independent_in(index.options));
                for (Companion& one : companions) one.longest = 0; // what counts is what they are now
                objection = objection_to_reordering(companions, address, length,
                                                    partition.knows_rows() ? Reordering::sampling
                                                                           : Reordering::for_now);
            });
            if (problem.empty() && objection.empty()) continue;
            faults.push_back({index.path, problem.empty() ? objection : problem});
        }
        return faults;
    });
}

void report_main_file(const DataFolder& folder, const Diagnosis& diagnosis, VerifyReport& report) {
    if (!diagnosis.parting.empty()) return report.damage.push_back({folder.main_file(), diagnosis.parting});
    const std::vector<std::string>& symptoms = diagnosis.symptoms;
    for (size_t at = 0; at < std::min(symptoms.size(), symptoms_listed); ++at)
        report.damage.push_back({folder.main_file(), symptoms[at]});
    if (symptoms.size() > symptoms_listed)
        report.damage.push_back(
            {folder.main_file(), fmt::format("and {} more", symptoms.size() - symptoms_listed)});
    report.recoverable = !symptoms.empty() && !diagnosis.steps.empty();
}

} // namespace

VerifyReport repair::verify_file(const DataFolder& folder, const RepairProgress& progress) {
    const std::string& main_file = folder.main_file();
    const std::optional<FileIdentity> identity = identify(main_file);
    if (!identity && !identify(folder.path())) fail(ErrorKind::io, "there is no such file");
    if (identity && !is_regular_file(main_file)) fail(ErrorKind::argument, "it is not a file");
    const Survey survey = identity ? survey_file(main_file, identity->size) : Survey{"it is missing"};
    const Diagnosis diagnosis = diagnose(folder, main_file, survey, "");

    VerifyReport report;
    report_main_file(folder, diagnosis, report);
    if (survey.is_clean()) {
        for (const Fault& fault : check_row_orders(main_file, diagnosis)) {
            report.damage.push_back(
                {main_file,
                 fmt::format("the rows of {} no longer match: it was stored with keep= or "
                             "row_order=stored, but {}",
                             fault.object, fault.reason),
                 fault.object});
        }
    }
    u64 done = 0;
    for (const StepFinding& step : diagnosis.steps) {
        if (progress) progress(done++, diagnosis.steps.size());
        if (step.state == StepFinding::State::live) check_step(step.folder, report);
        if (step.state == StepFinding::State::unreadable)
            report.damage.push_back(
                {step.folder.index_path(), step.folder.problem, step.folder.index_path()});
    }
    if (progress) progress(done, done);
    report.leftovers = leftovers_of(diagnosis);
    return report;
}

void check_copy_of_step(const StepIndex& index, const std::string& original, const std::string& copy) {
    const StoredStep step(copy, index);
    for_each_subfile(step.index(), [&](const Partition& partition, const std::string& batch, size_t leaf) {
        const std::string source = partition.path_of(original, batch, leaf);
        const std::string target = partition.path_of(copy, batch, leaf);
        if (identify(source) == identify(target)) return;
        try {
            check_subfile(step, partition, batch, leaf);
        } catch (const Error& error) {
            fail(error.kind(), "{}: {}", source, without_path(error.what(), target));
        }
    });
}

VerifyReport verify(const std::string& main_file, const RepairProgress& progress) {
    return about(main_file, [&] { return repair::verify_file(DataFolder(main_file), progress); });
}

} // namespace h5bat
