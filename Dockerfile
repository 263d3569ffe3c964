FROM golang:1.26 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
RUN CGO_ENABLED=0 GOWORK=off go build -trimpath -pgo=deploy/release/cpu.pgo -ldflags="-s -w" -o /ivstream ./cmd/ivstream

# The binary can load the embedded ClickHouse, so it needs glibc's loader and cannot run from scratch.
FROM debian:stable-slim
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /ivstream /usr/local/bin/ivstream
USER 65532:65532
EXPOSE 7600 7680
ENTRYPOINT ["ivstream"]
