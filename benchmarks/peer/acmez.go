package main

import (
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"net"
	"net/http"
	"os"
	"sort"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mholt/acmez"
	"github.com/mholt/acmez/acme"
)

type answers struct{ sync.Map }

func (open *answers) Present(_ context.Context, challenge acme.Challenge) error {
	open.Store(challenge.HTTP01ResourcePath(), challenge.KeyAuthorization)
	return nil
}

func (open *answers) CleanUp(_ context.Context, challenge acme.Challenge) error {
	open.Delete(challenge.HTTP01ResourcePath())
	return nil
}

func (open *answers) ServeHTTP(reply http.ResponseWriter, request *http.Request) {
	answer, _ := open.Load(request.URL.Path)
	fmt.Fprint(reply, answer)
}

// Counts requests, and lets one newOrder through at a time.
type wire struct {
	http.Transport
	orders   sync.Mutex
	requests int64
}

func (way *wire) RoundTrip(request *http.Request) (*http.Response, error) {
	atomic.AddInt64(&way.requests, 1)
	if request.URL.Path == "/order-plz" {
		way.orders.Lock()
		defer way.orders.Unlock()
	}
	return way.Transport.RoundTrip(request)
}

func newKey() *ecdsa.PrivateKey {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	check(err)
	return key
}

func issue(directory, rootsFile, port string, count, inFlight int, poll time.Duration) {
	pem, err := os.ReadFile(rootsFile)
	check(err)
	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM(pem)
	way := &wire{Transport: http.Transport{TLSClientConfig: &tls.Config{RootCAs: roots}, MaxIdleConnsPerHost: 64}}

	open := &answers{}
	listener, err := net.Listen("tcp", "127.0.0.1:"+port)
	check(err)
	go http.Serve(listener, open)

	client := acmez.Client{
		Client:           &acme.Client{Directory: directory, HTTPClient: &http.Client{Transport: way}, PollInterval: poll},
		ChallengeSolvers: map[string]acmez.Solver{acme.ChallengeTypeHTTP01: open},
	}
	account, err := client.NewAccount(context.Background(), acme.Account{TermsOfServiceAgreed: true, PrivateKey: newKey()})
	check(err)

	way.requests = 0
	each := make([]float64, count)
	whole := inParallel(count, inFlight, func(index int) {
		started := time.Now()
		_, err := client.ObtainCertificate(context.Background(), account, newKey(), []string{fmt.Sprintf("go%d.example.com", index)})
		check(err)
		each[index] = time.Since(started).Seconds()
	})
	sort.Float64s(each)
	fmt.Println(whole.Seconds(), each[count/2], way.requests)
}
