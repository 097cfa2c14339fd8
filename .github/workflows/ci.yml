name: CI

on:
  push:
    branches: [main]
    tags: ["v*"]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    # Debian 12, whose packages the tests install.
    container: node:20-bookworm
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - run: git config --global --add safe.directory "$PWD"
      - run: bash .ci/run

  binary:
    strategy:
      matrix:
        include:
          - { os: ubuntu-latest, platform: linux-x64 }
          - { os: ubuntu-24.04-arm, platform: linux-arm64 }
          - { os: macos-latest, platform: macos-arm64 }
    runs-on: ${{ matrix.os }}
    timeout-minutes: 15
    steps:
      - uses: actions/checkout@v4
      - uses: denoland/setup-deno@v2
        with: { deno-version: 2.9.6 }
      - run: deno task compile
      - run: deno task smoke
      - run: tar -czf protoc-gen-mq-gateway-${{ matrix.platform }}.tar.gz protoc-gen-mq-gateway
      - uses: actions/upload-artifact@v4
        with: { name: "${{ matrix.platform }}", path: "*.tar.gz" }

  publish:
    if: startsWith(github.ref, 'refs/tags/v')
    needs: [test, binary]
    runs-on: ubuntu-latest
    permissions:
      contents: write
      id-token: write
    steps:
      - uses: actions/checkout@v4
      - uses: denoland/setup-deno@v2
        with: { deno-version: 2.9.6 }
      - name: Check that the tag is the version
        run: test "v$(jq -r .version deno.json)" = "$GITHUB_REF_NAME"
      - run: deno publish
      - uses: actions/download-artifact@v4
        with: { path: "${{ runner.temp }}/assets", merge-multiple: true }
      - run: deno task pack "$RUNNER_TEMP/assets"
      - run: gh release create "$GITHUB_REF_NAME" --generate-notes "$RUNNER_TEMP"/assets/*
        env:
          GH_TOKEN: ${{ github.token }}
