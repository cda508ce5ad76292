# The suite's test image. Build it from the repository's root:
#
#   docker build --file test/e2e/Dockerfile .
#
# `--target prebuilt` takes the static binaries from the context instead.

FROM scratch AS prebuilt
# The patterns let a builder that runs every stage pass this one without the binaries.
COPY LICENSE traffic* inspect* /

FROM --platform=$BUILDPLATFORM golang:1.26 AS build
WORKDIR /src
COPY . .
ARG TARGETARCH
RUN CGO_ENABLED=0 GOARCH=$TARGETARCH go build -tags e2e -o /out/ ./test/e2e/cmd/...

FROM scratch
COPY --from=build /out/ /
