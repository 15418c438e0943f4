// The Go side of the benchmarks.
//
//	peer acmez DIRECTORY ROOTS HTTP_PORT COUNT IN_FLIGHT POLL_MS   prints seconds, the median for one, and requests
//	peer handshakes PORT NAMES COUNT                               prints seconds
package main

import (
	"crypto/tls"
	"fmt"
	"log"
	"os"
	"strconv"
	"sync"
	"sync/atomic"
	"time"
)

func main() {
	if os.Args[1] == "acmez" {
		issue(os.Args[2], os.Args[3], os.Args[4], number(5), number(6), time.Duration(number(7))*time.Millisecond)
		return
	}

	// Full handshakes, each for the next name. The chain is not verified, which leaves more of the machine to the server.
	names := number(3)
	fmt.Println(inParallel(number(4), 8, func(index int) {
		settings := &tls.Config{ServerName: fmt.Sprintf("c%d.example.com", index%names), InsecureSkipVerify: true, CurvePreferences: []tls.CurveID{tls.X25519}}
		connection, err := tls.Dial("tcp", "127.0.0.1:"+os.Args[2], settings)
		check(err)
		connection.Close()
	}).Seconds())
}

func inParallel(count, width int, work func(int)) time.Duration {
	var group sync.WaitGroup
	var taken int64
	started := time.Now()
	for worker := 0; worker < width; worker++ {
		group.Add(1)
		go func() {
			defer group.Done()
			for index := int(atomic.AddInt64(&taken, 1)) - 1; index < count; index = int(atomic.AddInt64(&taken, 1)) - 1 {
				work(index)
			}
		}()
	}
	group.Wait()
	return time.Since(started)
}

func number(place int) int {
	value, err := strconv.Atoi(os.Args[place])
	check(err)
	return value
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}
