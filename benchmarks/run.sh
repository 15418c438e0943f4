#!/usr/bin/env bash
# Runs CertLifecycle and its peers side by side on loopback, and prints the figures of docs/performance.md.
# Arguments choose parts: process warm bulk nothing-due scale handshakes cluster inner. The default is all, which takes about 40 minutes.
# Beside the test servers it needs Linux and: apt-get install golang-go golang-github-mholt-acmez-dev clang zlib1g-dev
set -euo pipefail
cd "$(dirname "$0")/.."
out="$PWD/artifacts/benchmarks"
export DOTNET_CLI_TELEMETRY_OPTOUT=1 MSBUILDDISABLENODEREUSE=1 UseSharedCompilation=false

eng/install-servers.sh
rm -rf "$out"/{feed,tool,packages}
dotnet pack src/CertLifecycle.Cli -v quiet -o "$out/feed"
NUGET_PACKAGES="$out/packages" dotnet tool install CertLifecycle.Cli --tool-path "$out/tool" --source "$out/feed" >/dev/null
dotnet publish samples/NativeAot -v quiet -p:PublishAot=true -o "$out/aot"
dotnet build benchmarks/CertLifecycle.Benchmarks -v quiet -c Release -o "$out/runner" >/dev/null
GO111MODULE=off GOPATH=/usr/share/gocode go build -o "$out/peer" benchmarks/peer/*.go

DOTNET_ROOT="$(dirname "$(readlink -f "$(command -v dotnet)")")" PATH="$PWD/.servers/bin:$PATH" exec "$out/runner/CertLifecycle.Benchmarks" "$@"
