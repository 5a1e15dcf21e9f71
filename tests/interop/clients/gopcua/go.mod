module gopcua-client

go 1.23

require github.com/gopcua/opcua v0.8.0
