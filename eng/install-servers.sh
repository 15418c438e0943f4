#!/usr/bin/env bash
# Unpacks the Debian packages of the test servers that this machine lacks into .servers/.
# Nothing is installed system-wide: no root is needed and no service is created.
set -euo pipefail
home="$(cd "$(dirname "$0")/.." && pwd)/.servers"

# program:package
wanted=(pebble:pebble pebble-challtestsrv:pebble caddy:caddy lego:lego certbot:certbot tinyproxy:tinyproxy-bin
  nginx:nginx haproxy:haproxy openssl:openssl strace:strace wine64:wine64
  sshd:openssh-server aiosmtpd:python3-aiosmtpd named:bind9 tsig-keygen:bind9 dig:bind9-dnsutils nsupdate:bind9-dnsutils
  pdns_server:pdns-server moto_server:python3-moto vsftpd:vsftpd chromium:chromium cron:cron crontab:cron)

# PowerShell comes as a .NET tool. It would otherwise send telemetry and look for updates.
if [ ! -x "$home/bin/pwsh" ]; then
  [ -x "$home/pwsh/pwsh" ] || dotnet tool install --tool-path "$home/pwsh" --version 7.6.10 PowerShell >/dev/null
  mkdir -p "$home/bin"
  printf '%s\n' '#!/bin/sh' 'export POWERSHELL_TELEMETRY_OPTOUT=1 POWERSHELL_UPDATECHECK=Off' 'exec "$(dirname "$0")/../pwsh/pwsh" "$@"' >"$home/bin/pwsh"
  chmod +x "$home/bin/pwsh"
fi

# Debian lacks these, so they come from conda-forge. program:package
from_conda=(vault:vault=2.0.1)
for entry in "${from_conda[@]}"; do
  program="${entry%%:*}"
  if [ -x "$home/bin/$program" ] || command -v "$program" >/dev/null; then continue; fi
  if command -v micromamba >/dev/null && micromamba create -q -y -p "$home/conda/$program" -c conda-forge "${entry#*:}" >/dev/null; then
    ln -sf "../conda/$program/bin/$program" "$home/bin/$program"
  else
    echo "Cannot fetch $program without micromamba and conda-forge. Put it on PATH to run its tests." >&2
  fi
done

programs=() packages=()
for entry in "${wanted[@]}"; do
  program="${entry%%:*}"
  if [ ! -x "$home/bin/$program" ] && ! command -v "$program" >/dev/null; then
    programs+=("$program")
    packages+=("${entry#*:}")
  fi
done
[[ " ${programs[*]} " != *" pdns_server "* ]] || packages+=(pdns-backend-sqlite3)
[[ " ${programs[*]} " != *" moto_server "* ]] || packages+=(python3-flask python3-flask-cors)
dav=usr/lib/nginx/modules/ngx_http_dav_ext_module.so
[ -f "/$dav" ] || [ -f "$home/root/$dav" ] || packages+=(libnginx-mod-http-dav-ext)
compgen -G "/usr/lib/postgresql/*/bin/initdb" >/dev/null || compgen -G "$home/root/usr/lib/postgresql/*/bin/initdb" >/dev/null || packages+=(postgresql)
suffixes=usr/share/publicsuffix/public_suffix_list.dat
[ -f "/$suffixes" ] || [ -f "$home/root/$suffixes" ] || packages+=(publicsuffix)
[ ${#packages[@]} -gt 0 ] || exit 0

if ! command -v apt-get >/dev/null; then
  echo "Cannot fetch ${packages[*]}: this machine has no apt-get. Put them on PATH to run their tests." >&2
  exit 1
fi

echo "Fetching ${packages[*]} into .servers/"
mkdir -p "$home"/{bin,root,apt/lists/partial,apt/cache/archives/partial}
apt=(apt-get -qq -o "Dir::State::Lists=$home/apt/lists" -o "Dir::Cache=$home/apt/cache" -o Debug::NoLocking=1
  -o "APT::Sandbox::User=$(id -un)" -o Acquire::Retries=3)
"${apt[@]}" update
"${apt[@]}" install --yes --reinstall --download-only --no-install-recommends "${packages[@]}" >/dev/null
for deb in "$home"/apt/cache/archives/*.deb; do
  dpkg-deb --extract "$deb" "$home/root"
done
rm -rf "$home/apt"

# What Wine's package does when it is installed: choose the server, and mark zlib as one of Wine's own libraries.
if [[ " ${programs[*]} " == *" wine64 "* ]]; then
  ln -sf wineserver64 "$home/root/usr/lib/wine/wineserver"
  zlib="$home/root/usr/lib/x86_64-linux-gnu/wine/x86_64-windows/zlib1.dll"
  cp "$home/root/usr/x86_64-w64-mingw32/lib/zlib1.dll" "$zlib"
  { printf 'Wine builtin DLL'; head -c 16 /dev/zero; } | dd of="$zlib" bs=1 seek=64 conv=notrunc status=none
fi

for program in "${programs[@]}"; do
  path="$(cd "$home/root" && find usr/lib/chromium usr/bin usr/sbin usr/lib/wine -maxdepth 1 ! -type d -name "$program" 2>/dev/null | head -n 1 || true)"
  if [ -z "$path" ]; then
    echo "The packages hold no program named $program." >&2
    exit 1
  fi
  # exec keeps the process id, by which the tests stop the server.
  cat >"$home/bin/$program" <<SCRIPT
#!/bin/sh
root="\$(dirname "\$0")/../root"
export LD_LIBRARY_PATH="\$root/usr/lib/$(uname -m)-linux-gnu:\$root/usr/lib/$(uname -m)-linux-gnu/pulseaudio" PYTHONPATH="\$root/usr/lib/python3/dist-packages"
exec "\$root/$path" "\$@"
SCRIPT
  chmod +x "$home/bin/$program"
done
