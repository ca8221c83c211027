#!/usr/bin/env bash
# Windows' own Python under Wine, in DIR. Its packages go into DIR/python/Lib/site-packages.
#   windows.sh create DIR                  does nothing if DIR is ready
#   windows.sh python DIR ARGUMENT...      such as -m sweep run noise
#   windows.sh stop DIR                    ends every process of this DIR
set -euo pipefail

[[ $# -ge 2 && $1 =~ ^(create|python|stop)$ ]] || { sed -n '3,5s/^# *//p' "$0" >&2; exit 1; }
verb=$1 dir=$(realpath -m -- "$2")
shift 2

# Wine 8's C runtime lacks the complex functions that numpy calls, so use the one that comes with Python.
export WINEPREFIX=$dir/wine WINEDEBUG=-all WINEDLLOVERRIDES="ucrtbase=n,b;winedbg.exe=d"
export WINEPATH="Z:$dir/python;Z:$dir/python/Library/bin"
export LC_ALL=C.UTF-8 # Wine reads file names by it. Windows' own code page is still 1252.

create() {
    for program in micromamba wine x86_64-w64-mingw32-ld; do
        command -v $program >/dev/null ||
            { echo "$program is missing. Install micromamba, wine, wine64 and binutils-mingw-w64-x86-64." >&2; exit 1; }
    done
    # Before 3.13, dask waits for a tick of Windows' coarse clock, which Wine never gives.
    micromamba create -q -y -p "$dir/python" --platform win-64 -c conda-forge python=3.13
    rm -f "$dir/python/DLLs/_wmi.pyd" # Wine 8 cannot serve it, and `platform` does without
    # Wheels built with Rust call ProcessPrng, which Wine 8 has only under its older name.
    printf 'EXPORTS\nProcessPrng = advapi32.SystemFunction036\n' >"$dir/prng.def"
    x86_64-w64-mingw32-as -o "$dir/empty.o" </dev/null
    x86_64-w64-mingw32-ld --shared -e 0 -o "$dir/python/bcryptprimitives.dll" "$dir/empty.o" "$dir/prng.def"
    wineboot --init 2>/dev/null
    wine winecfg -v win10
    touch "$dir/ready"
}

case $verb in
create) [[ -e $dir/ready ]] || create ;;
python) exec wine "$dir/python/python.exe" "$@" ;;
stop) wineserver --kill || true ;;
esac
