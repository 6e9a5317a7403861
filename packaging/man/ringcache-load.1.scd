ringcache-load(1)

# NAME

ringcache-load - measure any memcached-compatible server

# SYNOPSIS

*ringcache-load* [*--server* _ADDRESS_] [*--workload* _FILE_] [_OPTIONS_]

# DESCRIPTION

*ringcache-load* stores a set of keys, warms up, and then measures throughput,
hit ratio and latency. Its keys stay behind, and may evict what the server held.

By default each connection sends its next batch when the last is answered. With
*--rate*, requests come due on a schedule and latency counts from then, so that
a stall cannot hide. Those that come due while their server is down fail, as
lost requests.

With several servers, the result has a row for each. A warning says how long a
server was down, and when the hit ratio was still rising at the end.

# OPTIONS

*-s*, *--server* _ADDRESS_
	HOST, HOST:PORT, [IPV6]:PORT, unix:PATH or any path with a slash. Repeat it
	to spread the keys over several servers. The default is 127.0.0.1:11211.

*-w*, *--workload* _FILE_
	Read the workload from a TOML file. Flags override it.

*--io* auto|io\_uring|epoll
	The event loop. auto falls back to epoll, and says why.

*--spin*
	Poll instead of sleeping, to keep wake-ups out of the latency.

*--server-pid* _PID_
	Also report this local process's CPU time per key.

*--preload-only*
	Store every key, report on that, and stop.

*--json*
	Print one JSON object instead of the table.

*--report* _FILE_
	Write a self-contained HTML page with charts of throughput, hit ratio and
	latency.

*-h*, *--help*, *-V*, *--version*
	Print the help or the version.

# WORKLOAD

Each of these is also a key of a workload file, with \_ for -. Each switch has a
*--no-* form. A count is written as 20k, a size as 100kB or 4KiB, and a time as
350ms or 5m. A distribution is a single value, a range (10..4k), a log-uniform
range (log:10..1MB) or a weighted mix of those (100@9,4k@1).

*--name* _TEXT_
	A title for the results.

*--protocol* text|meta|binary
	The default is text. Binary logs in by SASL PLAIN.

*--threads* _N_, *--connections* _N_
	Threads (1), and connections to each server over all of them (16).

*--depth* _N_, *--multiget* _N_
	Requests in flight on a connection (1), and keys in each get (1).

*--reconnect-after* _N_
	Replace a connection after this many requests.

*--leak-connections* _N_
	Also open this many connections a second to each server, and leave them idle.

*--keys* _N_, *--key-size* _BYTES_, *--key-prefix* _TEXT_
	The number of keys (100k), their length (20) and their start (load:).

*--zipf* _EXPONENT_
	The skew of the keys. The default, 0, is uniform.

*--value-size* _SIZES_, *--ttl* _TIMES_
	Distributions of the values' sizes (100) and lives (0, no expiry).

*--values* _FILE_
	Store real values instead of random bytes; - is standard input. The file has
	a value on each line, or records that each follow their length as four
	little-endian bytes. Key _n_ has value _n_, and the file starts over at its
	end. It overrides a trace's sizes, and excludes *--value-size*.

*--set-ratio* _RATIO_
	The share of requests that are sets (0.1).

*--set-on-miss*
	Store each key that a get misses.

*--verify*
	Check every byte of every value read. Values written without it are wrong.

*--seed* _N_
	The seed of the requests and of each key's size (1).

*--trace* _FILE_, *--trace-format* text|be32
	Replay a trace once; - is standard input. A line of text is KEY, or get, set
	or delete with KEY [SIZE [TTL]]. be32 is a run of big-endian 32-bit keys.

*--rate* _N_[,_N_...]
	Open loop at this many requests a second. A list is a sweep.

*--preload*
	Store every key first. It is on, except for a trace. Refused stores are
	counted, and the run goes on.

*--warmup* _TIME_, *--duration* _TIME_
	Unmeasured (1s) and measured (10s) time. A trace is measured whole.

# CONNECTION

*--timeout* _TIME_
	The longest wait to connect, and on a silent server. The default is 5s.

*--tls*
	Use TLS 1.2 or later, and verify the server's certificate and its name or
	address. Every other TLS option implies it.

*--tls-ca* _FILE_
	Trust these authorities instead of the system's.

*--tls-cert* _FILE_, *--tls-key* _FILE_
	Present a client certificate. The key may be in the certificate's file.

*--tls-server-name* _NAME_
	Expect this name instead of the address's host.

*--tls-insecure*
	Accept any certificate.

*--user* _NAME_
	Log in, with the password in *RINGCACHE\_PASSWORD*.

*--password-file* _FILE_
	Take the password from this file's first line instead.

# EXIT STATUS

0 for a run without failures. 1 after errors, time-outs, lost connections or
requests, wrong values or refused stores in the preload, or if the run could not
start. 2 for a wrong flag, workload, trace or file of values. 130 if it was
interrupted.

# EXAMPLES

```
ringcache-load --rate 5000 --duration 5s --keys 1000 --json
ringcache-load --rate 10k,20k,40k,80k --report sweep.html
```

# SEE ALSO

*ringcached*(1), *ringcache-ctl*(1)
