name: Linux

on: [push, pull_request]

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    timeout-minutes: 40
    container:
      # The test servers are Debian 12's packages. A few tests mount file systems and trace processes.
      image: debian:12
      options: --privileged --init
    steps:
      - name: Install what the tests do not fetch
        run: |
          apt-get update
          apt-get install --yes --no-install-recommends bzip2 ca-certificates curl default-jdk-headless git libicu72 \
            openssh-client openssl procps python3
      - uses: actions/checkout@v4
      - uses: mamba-org/setup-micromamba@v2
      - uses: actions/setup-dotnet@v4
        with:
          dotnet-version: 10.0.x
      - name: Check the formatting, build with the analyzers, and run every test
        run: .ci/run
