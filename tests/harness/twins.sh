# shellcheck shell=bash
# Sourced by the tests that do the same to a file through the connector and to its native twin.
# shellcheck source=command.sh
. "$(dirname "${BASH_SOURCE[0]}")/command.sh"
mkdir twins work
TWINS=$PWD/twins
cd work || exit
OPTIONS=target_size=8kB

# edit FILE ACTION...: through the connector, as tools_edit lists.
edit() { h5bat run --options "$OPTIONS" -- tools_edit "$@"; }

# both FILE ACTION...: the same, and natively to the twin of that name.
both() { edit "$@" && tools_edit "$TWINS/${1##*/}" "${@:2}"; }

# backup FILE COPY: copies the main file alone, as people do.
backup() { cp "$1" "$2" && cp "$TWINS/$1" "$TWINS/$2"; }

# new_run FILE
new_run() { both "$1" create 'step:Step#0:600' 'step:Step#1:500'; }

# afresh: empties the working directory.
afresh() { find . -mindepth 1 -delete; }

# reads_as FILE TWIN [H5DIFF OPTION...]: through the connector.
reads_as() {
    h5bat export "$1" "$SCRATCH/exported.h5" --force >/dev/null
    same_as_native "$TWINS/$2" "$SCRATCH/exported.h5" "${@:3}"
}

# is_like FILE TWIN: it reads right, and is sound.
is_like() { reads_as "$@" && ends_with 0 sound h5bat verify "$1"; }

# column_of FILE DATASET: one value a line, read without the plugin.
column_of() {
    local text=$SCRATCH/column-$BASHPID.txt
    h5dump -d "$2" -A 0 -m %.17g -y -w 0 -o "$text" "$1" >/dev/null && tr -s ', ' '\n' <"$text" | grep .
}

# pairs_of FILE STEP COLUMN [IDS]: lines of id,value in the order of the ids, read without the plugin.
pairs_of() {
    local ids values
    ids=$(column_of "$1" "$2/${4:-id}")
    values=$(column_of "$1" "$2/$3")
    paste -d, <(echo "$ids") <(echo "$values") | sort -n
}

# is_refused_plainly FILE DATASET: without the plugin it is listed, and cannot be read.
is_refused_plainly() { ends_with 1 'h5bat export' h5dump --enable-error-stack -d "$2" "$1"; }

# queries_as FILE TWIN STEP COLUMN [IDS]: a query finds the particles that a scan of the twin does.
queries_as() {
    local found expected
    found=$(h5bat query "$1" --step "$3" --where "$4 > 0.5" --columns "${5:-id}" | tail -n +2 | sort -n)
    expected=$(pairs_of "$TWINS/$2" "$3" "$4" "${5:-id}" | awk -F, '$2 > 0.5 { print $1 }')
    if [ -z "$found" ] || [ "$found" != "$expected" ]; then fail "a query of $3/$4 in $1 is wrong"; fi
}

# holds NAME...: the working directory has just these.
holds() { same "the directory" "$(find . -mindepth 1 -maxdepth 1 -printf '%P\n' | sort | xargs)" "$(printf '%s\n' "$@" | sort | xargs)"; }

# Every file below the working directory, with its checksum.
state() { find . -type f -exec cksum {} + | sort; }

# while_writing FILE ACTION...: starts a writer that stays open after the actions, until end_writing.
while_writing() {
    coproc WRITER { edit "$@" wait; }
    writer=$!
    read -r _ <&"${WRITER[0]}"
}

end_writing() {
    local input=${WRITER[1]}
    exec {input}>&-
    wait "$writer"
}
