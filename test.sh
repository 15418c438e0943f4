#!/usr/bin/env bash
# Checks the formatting, builds with the analyzers, and runs the tests.
#   ./test.sh          every test, after fetching the test servers
#   ./test.sh quick    only the tests that need no server, without the slow sweeps
# Further arguments go to `dotnet test`, for example: ./test.sh --filter Pebble
set -euo pipefail
cd "$(dirname "$0")"

# Leave no build server running afterwards.
export MSBUILDDISABLENODEREUSE=1 UseSharedCompilation=false
# Most processes here end before profile-guided compilation pays.
export DOTNET_TieredPGO=0

export QUICK_TESTS=false
if [ "${1:-}" = quick ]; then
  QUICK_TESTS=true
  shift
else
  eng/install-servers.sh || echo "Some test servers are missing; the tests that need them will be skipped." >&2
fi

dotnet tool restore
dotnet csharpier check .
dotnet restore
# A compiler server makes the build three times as fast. This one is ours alone, so stopping it disturbs no other build.
compiler="certlifecycle-$$"
roslyn="$(dotnet msbuild src/CertLifecycle.Core -getProperty:RoslynTargetsPath)"
status=0
UseSharedCompilation=true dotnet build --no-restore --configuration Release "-p:SharedCompilationId=$compiler" || status=$?
dotnet exec "$roslyn/bincore/VBCSCompiler.dll" -shutdown "-pipename:$compiler" || true
[ "$status" = 0 ] || exit "$status"

results=artifacts/test-results
rm -rf "$results"
dotnet test --no-build --configuration Release --logger "trx;LogFilePrefix=tests" --results-directory "$results" \
  --blame-hang-timeout 8m --blame-hang-dump-type none "$@" || status=$?

outcomes() { cat "$results"/*.trx | grep "<UnitTestResult .* outcome=\"$1\"" || true; }
count() { outcomes "$1" | wc -l | tr -d ' '; }

if [ "$QUICK_TESTS" = false ] && [ "$(count NotExecuted)" -gt 0 ]; then
  echo "Skipped:"
  outcomes NotExecuted | sed -E 's/.* testName="([^"]*)".*/  \1/' | sort
  if [ "${CI:-}" = true ]; then
    echo "With CI=true a skipped test is a failure." >&2
    status=1
  fi
fi
[ "$(count Passed)" -gt 0 ] || status=1
echo "$(count Passed) passed, $(count Failed) failed, $(count NotExecuted) skipped"
exit "$status"
