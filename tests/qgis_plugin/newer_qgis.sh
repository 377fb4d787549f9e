#!/usr/bin/env bash
# Runs the plugin's tests in Debian 13's QGIS 3.40, from an older Debian. Needs root, mmdebstrap,
# iproute2 and Python 3.11 or later.
#
#     tests/qgis_plugin/newer_qgis.sh ROOT [pytest's arguments]
#
# ROOT is a folder for the Debian 13 system, which the first call makes. With no further
# arguments all the plugin's tests run, and the walk-through, whose pictures go to out/qgis-3.40.
# Inside there is no network, and of this computer's files only the project and /tmp.
set -euo pipefail
root=$(realpath -m "${1:?Name a folder for the Debian 13 system.}")
shift
project=$(realpath "$(dirname "$0")/../..")

if [ ! -e "$root/usr/bin/qgis" ]; then
    # shellcheck disable=SC2016
    source=$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | sed -n 1p)
    packages=qgis,python3-qgis,qgis-providers,python3-venv,xvfb,xauth
    mmdebstrap --variant=apt --include="$packages,ca-certificates,fonts-dejavu-core,locales" \
        --dpkgopt=force-unsafe-io --dpkgopt='path-exclude=/usr/share/doc/*' \
        trixie "$root" "deb ${source:?apt knows no Debian source: run apt-get update.} trixie main"
fi

inside() {
    mkdir -p "$root/project"
    # shellcheck disable=SC2016
    unshare --mount --net bash -euc '
        ip link set lo up
        for folder in /proc /dev; do mount --rbind $folder "$1$folder"; done
        mount --bind /tmp "$1/tmp"
        mount --bind "$2" "$1/project"
        exec chroot "$1" env -i -C /project HOME=/root LANG=C.UTF-8 PATH=/usr/bin:/usr/sbin \
            PIP_NO_INDEX=1 PIP_FIND_LINKS=/wheels NKRIGE_WHEELS=/wheels "${@:3}"' - "$root" "$project" "$@"
}

# The same wheels serve the tests' own Python and the plugin's set-up.
wanted=$(python3 - "$project" <<'END'
import pathlib, re, sys, tomllib
project = pathlib.Path(sys.argv[1])
described = tomllib.loads((project / "pyproject.toml").read_text())
uv = re.findall(r'REQUIREMENT = "(.*)"', (project / "qgis_plugin/engine/uv.py").read_text())
needs = described["project"]["dependencies"] + described["build-system"]["requires"]
print(*needs, *uv, "pytest", "markdown-it-py", sep="\n")
END
)
if [ "$wanted" != "$(cat "$root/installed.txt" 2>/dev/null)" ]; then
    echo "$wanted" >"$root/wanted.txt"
    python3 -m pip download --quiet --python-version 3.13 --only-binary :all: \
        --dest "$root/wheels" --requirement "$root/wanted.txt"
    [ -e "$root/venv/bin/pip" ] || inside python3 -m venv /venv
    inside /venv/bin/pip install --quiet --no-compile --requirement /wanted.txt
    echo /project >"$root/venv/lib/python3.13/site-packages/project.pth"
    mv "$root/wanted.txt" "$root/installed.txt"
fi

if [ $# -eq 0 ]; then
    export NKRIGE_WALK_THROUGH=${NKRIGE_WALK_THROUGH:-out/qgis-3.40}
    set -- tests/qgis_plugin
fi
mapfile -t variables < <(env | grep -E '^(NKRIGE_|WALK_|OMP_|OPENBLAS_)')
inside "${variables[@]}" /venv/bin/python -m pytest -p no:cacheprovider "$@"
