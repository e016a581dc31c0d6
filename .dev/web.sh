# shellcheck shell=bash
# What the h5bat command and its viewer need: Debian packages, and the checks that run in Node. Sourced by ./dev.

# shellcheck disable=SC2034 # the other parts of ./dev install them
{
    TOOL_PACKAGES=(libboost-dev libicu-dev libcpp-httplib-dev libpng-dev libfreetype-dev fonts-dejavu-core)
    TEST_PACKAGES=(chromium jq patchelf)
}
WEB_LINTERS=(
    eslint@9.39.1 @eslint/js@9.39.1 globals@16.5.0 typescript@5.9.3 @types/node@20.19.25
    @astral-sh/ruff-wasm-nodejs@0.17.4
)

# Node often comes from somewhere other than apt, and Debian's would then be a second one.
need_node() { command -v node >/dev/null || install_packages nodejs; }

need_web_linters() {
    local folder=$1
    [ "$(cat "$folder/installed" 2>/dev/null)" != "${WEB_LINTERS[*]}" ] || return 0
    command -v npm >/dev/null || install_packages nodejs npm
    say "installing ESLint, TypeScript and ruff into $folder"
    mkdir -p "$folder"
    quietly web-linters npm install --prefix "$folder" --ignore-scripts --no-audit --no-fund --save-exact "${WEB_LINTERS[@]}"
    echo "${WEB_LINTERS[*]}" >"$folder/installed"
}

lint_web() {
    local modules=$CACHE/web-linters/node_modules
    need_web_linters "$CACHE/web-linters"
    (cd "$ROOT" && NODE_PATH=$modules "$modules/.bin/eslint" --config h5tools/viewer/eslint.config.cjs h5tools/viewer tests/viewer .dev)
    "$modules/.bin/tsc" --project "$ROOT/h5tools/viewer/tsconfig.json" --typeRoots "$modules/@types"
}

# $1 is check or format.
ruff() {
    need_web_linters "$CACHE/web-linters"
    tracked '*.py' | NODE_PATH=$CACHE/web-linters/node_modules xargs -0 node "$ROOT/.dev/ruff.mjs" "$1"
}

# Spack's own modules are not installed, so mypy checks the recipe's annotations alone.
lint_python() {
    ruff check
    tracked 'h5tools/*.py' 'bench/*.py' '.dev/*.py' 'docs/*.py' |
        xargs -0 mypy --strict --allow-subclassing-any --ignore-missing-imports --cache-dir=/dev/null --no-error-summary
}
