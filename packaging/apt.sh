# shellcheck shell=bash
# Installing Debian packages, for the scripts beside this file.

as_root() {
    if ((EUID == 0)); then "$@"; else sudo "$@"; fi
}

apt_get() {
    # A box that has just booted may be busy with its own updates.
    as_root env DEBIAN_FRONTEND=noninteractive apt-get -q -o DPkg::Lock::Timeout=600 "$@" >&2
}

apt_install() {
    [[ ${lists_updated:-} ]] || apt_get update ||
        echo "Going on with the package lists that are here." >&2
    lists_updated=1
    apt_get install --yes --no-install-recommends "$@"
}

# Install those of these packages that are missing. With none missing, it needs no root or network.
need() {
    local package missing=()
    (($#)) || return 0
    if ! command -v dpkg-query >/dev/null; then
        echo "This is not Debian. See to the equivalents of: $*" >&2
        return
    fi
    for package; do
        [[ $(dpkg-query --show --showformat='${db:Status-Status} ' "$package" 2>/dev/null) =~ \
            (^| )installed ]] || missing+=("$package")
    done
    if ((${#missing[@]})); then
        echo "Installing with apt: ${missing[*]}" >&2
        apt_install "${missing[@]}"
    fi
}
