# GoReleaser's configuration. main.go fills in what stands in double square brackets, and runs it in a folder
# that holds the engine, the notices and copies of the other files named here.
version: 2
project_name: ivstream
gomod:
  dir: "[[.Checkout]]"
snapshot:
  version_template: "[[.Version]]"

builds:
  - &build
    id: with-engine
    dir: "[[.Checkout]]"
    main: ./cmd/ivstream
    env: [CGO_ENABLED=0, GOWORK=off]
    flags: [-trimpath, "-pgo=[[if .Quick]]off[[else]]deploy/release/cpu.pgo[[end]]"]
    ldflags: ["-s -w -X main.version={{ .Version }}"]
    targets: [linux_amd64_v1]
  - <<: *build
    id: plain
    skip: "[[.Quick]]"
    targets: [linux_arm64, darwin_amd64_v1, darwin_arm64, windows_amd64_v1]

archives:
  - id: with-engine
    ids: [with-engine]
    formats: ["[[if .Quick]]tar[[else]]tar.gz[[end]]"]
    wrap_in_directory: true
    builds_info: &root {owner: root, group: root}
    files:
      - {src: libchdb.so, info: *root}
      - {src: ENGINE-NOTICES.txt, info: *root}
      - &notices {src: NOTICES.txt, info: *root}
      - &licence {src: LICENSE, info: *root}
      - &readme {src: README.md, info: *root}
      - &docs {src: docs, info: *root}
      - &examples {src: examples, info: *root}
      - &monitoring {src: deploy/monitoring, info: *root}
  - id: plain
    ids: [plain]
    formats: [tar.gz]
    format_overrides: [{goos: windows, formats: [zip]}]
    wrap_in_directory: true
    builds_info: *root
    files: [*notices, *licence, *readme, *docs, *examples, *monitoring]

nfpms:
  - ids: [with-engine]
    formats: [deb]
    file_name_template: "ivstream_{{ .Version }}_{{ .Arch }}"
    maintainer: "[[.Maintainer]]"
    section: science
    license: Apache-2.0
    description: |-
      Power at Standard Test Conditions from outdoor I-V sweeps
      The command, the server and its embedded ClickHouse, with a systemd unit.
    dependencies: [libc6, "systemd | systemd-sysusers"]
    contents:
      - {src: libchdb.so, dst: /usr/lib/ivstream/libchdb.so, file_info: {mode: 0644}}
      - {src: deploy/debian/ivstream.service, dst: /usr/lib/systemd/system/ivstream.service, file_info: {mode: 0644}}
      - {src: deploy/debian/sysusers.conf, dst: /usr/lib/sysusers.d/ivstream.conf, file_info: {mode: 0644}}
      # It may come to hold passwords. systemd reads it as root.
      - {src: deploy/debian/ivstream.env, dst: /etc/ivstream/ivstream.env, type: config|noreplace, file_info: {mode: 0600}}
      - {src: LICENSE, dst: /usr/share/doc/ivstream/copyright}
      - {src: LICENSE, dst: /usr/share/doc/ivstream/LICENSE}
      - {src: README.md, dst: /usr/share/doc/ivstream/README.md}
      - {src: "*NOTICES.txt", dst: /usr/share/doc/ivstream/}
      - {src: docs, dst: /usr/share/doc/ivstream/docs, type: tree}
      - {src: examples, dst: /usr/share/doc/ivstream/examples, type: tree}
      - {src: deploy/monitoring, dst: /usr/share/doc/ivstream/deploy/monitoring, type: tree}
    scripts:
      postinstall: deploy/debian/postinst
      preremove: deploy/debian/prerm
    deb:
      compression: "[[if .Quick]]none[[else]]gzip[[end]]"

checksum:
  name_template: SHA256SUMS
