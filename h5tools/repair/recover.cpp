#include "h5tools/common/lock.hpp"
#include "h5tools/repair/diagnosis.hpp"
#include "h5tools/repair/mend.hpp"
#include "h5tools/repair/repair.hpp"

#include <filesystem>

namespace h5bat {
namespace {

using namespace repair;
namespace fs = std::filesystem;

constexpr std::string_view writer_holds_it =
    "a program has it open for writing; recover it when that has stopped";

/// A file that is removed unless it has been renamed.
struct Draft {
    std::string path;
    ~Draft() { discard(path); }
};

class Recovery {
public:
    Recovery(const std::string& main_file, std::string wanted_id)
        : folder_(main_file), wanted_id_(std::move(wanted_id)),
          recovering_(folder_.path(), Lock::Kind::exclusive,
                      "it is being recovered; wait until that has stopped"),
          writing_(folder_.main_file(), Lock::Kind::shared, writer_holds_it),
          original_(identify(folder_.main_file())), copy_{folder_.main_file() + ".recovering"},
          salvaged_{copy_.path + ".2"} {}

    RecoverReport run(const RepairProgress& progress) {
        if (original_ && !is_regular_file(folder_.main_file())) fail(ErrorKind::argument, "it is not a file");
        const Survey survey =
            original_ ? survey_file(folder_.main_file(), original_->size) : Survey{"it is missing"};
        if (survey.is_clean()) {
            examine(folder_.main_file(), survey);
            if (!diagnosis_.symptoms.empty()) report_.cause = diagnosis_.symptoms.front();
        } else {
            report_.cause = survey.refusal.empty()
                                ? survey.faults.front().object + ": " + survey.faults.front().reason
                                : survey.refusal;
        }
        if (!report_.cause.empty()) install(rebuild());
        list_steps();
        mark_lost_indexes();
        report_.notes = diagnosis_.notes;
        report_.removed = leftovers_of(diagnosis_);
        for (const std::string& path : report_.removed) discard(path);
        std::erase_if(report_.removed, [](const std::string& path) { return identify(path).has_value(); });
        list_damage(progress);
        return std::move(report_);
    }

private:
    void examine(const std::string& file, const Survey& survey) {
        diagnosis_ = diagnose(folder_, file, survey, wanted_id_);
        if (is_being_written(diagnosis_)) fail(ErrorKind::io, "{}", writer_holds_it);
        if (!diagnosis_.parting.empty()) fail(ErrorKind::io, "{}", diagnosis_.parting);
    }

    /// Returns the path of the finished draft. A copy that is wholly readable is mended as it stands, which
    /// keeps the most. Otherwise, or if that goes wrong, what is readable moves into a new file.
    std::string rebuild() {
        Survey survey{report_.cause};
        if (original_) {
            copy_and_unlock(folder_.main_file(), copy_.path);
            survey = survey_file(copy_.path, original_->size);
        }
        examine(copy_.path, survey);
        if (!survey.refusal.empty() && diagnosis_.steps.empty() &&
            (!original_ || !identify(folder_.path()))) {
            fail(ErrorKind::damaged, "{}, and {} has no steps to rebuild it from", survey.refusal,
                 folder_.path());
        }
        if (survey.is_clean()) {
            try {
                return finish(copy_.path, {});
            } catch (const Error&) {
                copy_and_unlock(folder_.main_file(), copy_.path);
            }
        }
        Faults lost = survey.faults;
        if (original_ && !survey.refusal.empty()) lost.push_back({"/", survey.refusal});
        for (Fault& fault : salvage(copy_.path, survey, salvaged_.path)) lost.push_back(std::move(fault));
        examine_salvage();
        return finish(salvaged_.path, std::move(lost));
    }

    /// The new file has neither the note nor /_bat yet, so what those showed is carried over.
    void examine_salvage() {
        Survey survey = survey_file(salvaged_.path, UINT64_MAX);
        const Diagnosis before = std::move(diagnosis_);
        survey.is_salvage = true;
        survey.file_id = before.file_id;
        survey.editions = editions_of(before);
        for (const std::string& group : before.unreadable_groups)
            survey.links.push_back({description_of(group, "subfiles")});
        examine(salvaged_.path, survey);
        diagnosis_.notes.insert(diagnosis_.notes.end(), before.notes.begin(), before.notes.end());
        std::sort(diagnosis_.notes.begin(), diagnosis_.notes.end());
        diagnosis_.notes.erase(std::unique(diagnosis_.notes.begin(), diagnosis_.notes.end()),
                               diagnosis_.notes.end());
    }

    /// Mends a draft, checks it, and reports those of the `suspected` losses that were not made good.
    std::string finish(const std::string& draft, Faults suspected) {
        const Restoration done = mend(draft, folder_, diagnosis_);
        const Survey after = survey_file(draft, UINT64_MAX);
        expect_stored(after.is_clean(), "the rebuilt file cannot be read");
        std::set<std::string> settled(done.attributes.begin(), done.attributes.end());
        settled.insert(attribute_label("/", note_name));
        std::set<std::string> groups;
        for (const Link& link : after.links) {
            if (link.kind == Link::Kind::stand_in) settled.insert(link.path);
            if (link.kind == Link::Kind::group) groups.insert(link.path);
        }
        suspected.insert(suspected.end(), diagnosis_.dangling.begin(), diagnosis_.dangling.end());
        suspected.insert(suspected.end(), done.lost.begin(), done.lost.end());
        for (const Fault& fault : suspected) {
            if (is_description(fault.object) || !settled.insert(fault.object).second) continue;
            // A group that is there again has its columns back, and nobody knows what else it held.
            report_.lost.push_back(
                {(groups.contains(fault.object) ? "anything else in " : "") + fault.object, fault.reason});
        }
        return draft;
    }

    /// At every moment the main file's name has either the original or the finished draft.
    void install(const std::string& draft) {
        const std::string& main_file = folder_.main_file();
        File(draft, File::Mode::read).sync();
        if (original_) {
            std::string& kept = report_.original = main_file + ".damaged";
            for (int number = 2; identify(kept) || is_symbolic_link(kept); ++number)
                kept = fmt::format("{}.damaged.{}", main_file, number);
            std::error_code error;
            fs::permissions(draft, fs::status(main_file).permissions(), error);
            fs::create_hard_link(main_file, kept, error);
            if (error) rename_file(main_file, kept); // some file systems have no hard links
        }
        rename_file(draft, main_file);
        sync_folder(folder_.parent() + "/");
        report_.rebuilt = true;
    }

    void list_steps() {
        for (const StepFinding& step : diagnosis_.steps) {
            if (step.state != StepFinding::State::live || step.index().partitions.empty()) continue;
            report_.steps.push_back(step.index().path);
            if (!step.missing.empty()) report_.restored.push_back(step.index().path);
        }
    }

    /// Subfiles with neither an index nor a stand-in would next be taken for those of an unfinished commit,
    /// and removed. An empty index keeps them until the true one is put back from a backup.
    void mark_lost_indexes() const {
        for (const StepFinding& step : diagnosis_.steps) {
            if (step.state == StepFinding::State::unreadable && step.folder.is_own && !step.is_linked &&
                !identify(step.folder.index_path()) && !is_symbolic_link(step.folder.index_path()))
                File(step.folder.index_path(), File::Mode::create_or_write).close();
        }
    }

    /// It has the file verified as it is now, so that the two can never disagree.
    void list_damage(const RepairProgress& progress) {
        const VerifyReport remaining = verify_file(folder_, progress);
        std::set<std::string> steps;
        for (const Damage& damage : remaining.damage) {
            if (!damage.step.empty()) steps.insert(damage.step);
            report_.lost.push_back(damage.step.empty() || damage.step == damage.file
                                       ? Loss{damage.file, damage.problem}
                                       : Loss{"part of " + damage.step, damage.file + ": " + damage.problem});
        }
        report_.damaged_steps = steps.size();
        report_.sound = remaining.sound();
    }

    DataFolder folder_;
    std::string wanted_id_;
    Lock recovering_;
    Lock writing_;
    std::optional<FileIdentity> original_;
    Draft copy_;
    Draft salvaged_;
    Diagnosis diagnosis_;
    RecoverReport report_;
};

} // namespace

RecoverReport recover(const std::string& main_file, const RecoverOptions& options,
                      const RepairProgress& progress) {
    return about(main_file, [&] { return Recovery(main_file, options.file_id).run(progress); });
}

} // namespace h5bat
