# `docker build .` compiles Dueline and puts it in an otherwise empty image.
# `--target prebuilt` takes a static binary named dueline from the context
# instead, and pulls nothing.

FROM scratch AS base
USER 65532:65532
ENTRYPOINT ["/dueline"]

FROM base AS prebuilt
# The pattern lets a builder that runs every stage pass this one without a binary.
COPY LICENSE dueline* /

FROM --platform=$BUILDPLATFORM golang:1.26 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG TARGETARCH VERSION
RUN CGO_ENABLED=0 GOARCH=$TARGETARCH go build -trimpath -o /dueline \
    -ldflags "-s -w -X github.com/dueline/dueline/internal/version.release=$VERSION" ./cmd/dueline

FROM base
COPY --from=build /dueline /src/LICENSE /
