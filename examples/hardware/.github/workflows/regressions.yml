name: regressions

on: [push, pull_request]

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    strategy:
      fail-fast: false
      matrix:
        shard: [1, 2]
    env:
      PROTOLANG_CACHE: ${{ github.workspace }}/out/models
    steps:
      - uses: actions/checkout@v4
      - name: Install the simulators
        run: sudo apt-get update && sudo apt-get install -y verilator iverilog
      # Set the repository variable PROTOLANG_GIT to the URL from which you get ProtoLang.
      - name: Install ProtoLang
        env:
          PROTOLANG_GIT: ${{ vars.PROTOLANG_GIT }}
        run: cargo install --locked --git "${PROTOLANG_GIT:?set this repository variable}" protolang
      - name: Keep compiled models
        uses: actions/cache@v4
        with:
          path: out/models
          key: models-${{ matrix.shard }}-${{ hashFiles('rtl/**', 'protolang.toml') }}
          restore-keys: models-${{ matrix.shard }}-
      - run: make test ARGS='--shard ${{ matrix.shard }}/${{ strategy.job-total }}'
      - name: Keep the report, and the traces and waveforms of failures
        if: ${{ !cancelled() }}
        uses: actions/upload-artifact@v4
        with:
          name: shard-${{ matrix.shard }}
          path: |
            out/junit.xml
            protolang-out
