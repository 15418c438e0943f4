name: Windows

on: [push, pull_request]

permissions:
  contents: read

jobs:
  stores:
    runs-on: windows-latest
    timeout-minutes: 15
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-dotnet@v4
        with:
          dotnet-version: 10.0.x
      - name: Test the Windows stores, keys and file rights
        shell: bash
        run: |
          bash eng/make-test-pki.sh artifacts/pki
          CERTLIFECYCLE_TEST_PKI="$GITHUB_WORKSPACE/artifacts/pki" dotnet run -c Release --project tests/CertLifecycle.WindowsTests -- -parallel none
