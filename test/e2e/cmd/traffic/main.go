//go:build e2e && linux

// Traffic runs in the suite's pods. It records whatever reaches its ports, and
// sends the streams that the suite orders over HTTP.
package main

import (
	"encoding/json"
	"fmt"
	"log"
	"net/http"
	"os"
	"time"

	"github.com/dueline/dueline/test/e2e/internal/wire"
)

func main() {
	token := os.Getenv(wire.TokenVariable)
	if token == "" {
		log.Fatalf("%s is not set", wire.TokenVariable)
	}
	in, err := listen()
	if err != nil {
		log.Fatal(err)
	}
	out := &sender{streams: map[uint64]*running{}}

	mux := http.NewServeMux()
	mux.Handle("POST /"+token+"/start", order(out.start))
	mux.Handle("POST /"+token+"/count", order(out.count))
	mux.Handle("POST /"+token+"/stop", order(out.stop))
	mux.Handle("POST /"+token+"/received", order(in.report))
	mux.Handle("POST /"+token+"/clock", order(compareClocks))
	server := &http.Server{Addr: fmt.Sprintf(":%d", wire.ControlPort), Handler: mux, ReadHeaderTimeout: time.Minute}
	// A kept connection would not survive a change of the pod network.
	server.SetKeepAlivesEnabled(false)
	log.Fatal(server.ListenAndServe())
}

// order serves a function, with JSON in and out.
func order[In, Out any](do func(In) (Out, error)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		var in In
		if err := json.NewDecoder(r.Body).Decode(&in); err != nil {
			http.Error(w, err.Error(), http.StatusBadRequest)
			return
		}
		out, err := do(in)
		if err != nil {
			http.Error(w, err.Error(), http.StatusInternalServerError)
			return
		}
		if err := json.NewEncoder(w).Encode(out); err != nil {
			log.Print(err)
		}
	}
}
