ringcached(1)

# NAME

ringcached - in-memory cache server that replaces memcached

# SYNOPSIS

*ringcached* [*--config* _FILE_] [_FLAGS_]

# DESCRIPTION

*ringcached* serves memcached's text, meta and binary protocols, and takes
memcached's command line. Without *-l* it listens on loopback only, unless it is
started under the name *memcached* or its config file is a memcached.conf. Then it
listens on every interface, as memcached does.

Each option is also a key of the TOML file given with *--config*, and a variable.
Flags override the environment, which overrides the file. The file may instead
have the form of Debian's _/etc/memcached.conf_, in which *-d* is ignored and
*logfile* sets *log\_file*.

A _SIZE_ is written as 512m or 4GiB, in powers of 1024, and a _TIME_
as 30s, 5m or 1h30m. A *--disable-* flag sets its key to false.

memcached's other tuning options are accepted with a notice. Those that ask for
the proxy, *drop\_privileges* or *sock\_cookie\_id* are refused.

# OPTIONS

*--config=FILE*
	Read settings from this TOML file or memcached.conf; the environment and flags override it.

*--check-config*
	Check all that a start would, short of binding, and exit.

*--print-config*
	Print the settings as a config file, and exit.

*--convert-config*
	Print only the settings that were given, as a config file, and exit.

*-h, --help*
	Print this help, and exit.

*-V, --version*
	Print the version, and exit.

*-i, --license*
	Print the licence, and exit.

*-o, --extended=LIST*
	The options shown with *-o* below, separated by commas. It may be repeated.

## Network

*-p, --port=PORT* (key: port)
	TCP port; 0 for none, -1 for a free one (default: 11211).

*-U, --udp-port=PORT* (key: udp\_port)
	UDP port; 0 for none, -1 for a free one. It is the TCP port too unless that is given (default: 0).

*-l, --listen=ADDRESSES* (key: listen)
	Addresses to listen on, each HOST or HOST:PORT; loopback if there are none.

*-s, --unix-socket=FILE* (key: unix\_socket)
	Unix socket to listen on, owned by the user of -u. It turns TCP off unless a port is given.

*-a, --unix-mask=MODE* (key: unix\_mask)
	Permissions of the unix socket, in octal (default: 0700).

*-b, --listen-backlog=N* (key: backlog)
	Connections that may wait to be accepted (default: 1024).

*-c, --conn-limit=N* (key: max\_connections)
	Most connections at once; auto is what the descriptor limit allows (default: auto).

*--idle-timeout=TIME, -o idle\_timeout=TIME* (key: idle\_timeout)
	Close a connection that has been idle this long; 0 for never (default: 0s).

*--stall-timeout=TIME* (key: stall\_timeout)
	Close a connection that leaves a large value half sent or half read this long (default: 1m).

*--connection-memory=SIZE* (key: connection\_memory)
	Budget for the buffers of all connections, on top of the memory limit (default: 64MiB).

*-B, --protocol=NAME* (key: protocol)
	Protocol to speak: auto, ascii (text and meta) or binary (default: auto).

## Workers

*-t, --threads=N* (key: threads)
	Worker threads; auto is the CPUs that affinity and the cgroup's quota allow (default: auto).

*--pin-threads* (key: pin\_threads)
	Pin each worker to one CPU.

*--io=NAME* (key: io)
	Event loop: io\_uring, epoll, or auto, which takes epoll where io\_uring is denied (default: auto).

*-R, --max-reqs-per-event=N* (key: requests\_per\_turn)
	Requests that one connection may run before the others get their turn (default: 512).

*--busy-poll-us=N* (key: busy\_poll\_us)
	Microseconds for which an idle worker keeps looking for requests before it sleeps, or auto, which does so only where that costs no more CPU time than sleeping (default: auto).

*--zero-copy=MODE* (key: zero\_copy)
	Send large values to other hosts without a copy where that is cheaper: auto or off (default: auto).

## Memory

*-m, --memory-limit=SIZE* (key: memory\_limit)
	Memory for items, index and bookkeeping, from 2MiB to 1TiB; a bare number is MiB (default: 64MiB).

*-I, --max-item-size=SIZE* (key: max\_item\_size)
	Largest item, from 1KiB to 1GiB and at most half of the memory limit; a bare number is bytes (default: 1MiB).

*--eviction=NAME* (key: eviction)
	Eviction policy: adaptive or lru (default: adaptive).

*--compression=MODE* (key: compression)
	Compress cold values when the cache would otherwise evict: auto or off (default: auto).

*-M, --disable-evictions* (key: evict\_when\_full)
	Do not evict items to make room. Without eviction, a full cache refuses new items.

*-C, --disable-cas* (key: cas)
	Do not keep a CAS number for each item.

*-k, --lock-memory* (key: lock\_memory)
	Lock memory as it is touched, so that it is never swapped out.

*--family-reserve=NAME=SIZE* (key: family\_reserves)
	Evict no item of this family while it takes no more than a size, or a percentage of the memory limit.

*--family-limit=NAME=SIZE* (key: family\_limits)
	Beyond this size or percentage, a family's own items make room for its new ones.

## Flash

*--flash=FILE:SIZE, -o ext\_path=FILE:SIZE* (key: flash)
	Files on SSD that take values when memory is full.

*--flash-item-size=SIZE, -o ext\_item\_size=SIZE* (key: flash\_item\_size)
	Smallest item whose value goes to flash; a bare number is bytes (default: 512B).

*--flash-item-age=TIME, -o ext\_item\_age=TIME* (key: flash\_item\_age)
	Move a value that has been idle this long, though memory has room (default: never).

*--flash-recache-rate=N, -o ext\_recache\_rate=N* (key: flash\_recache\_rate)
	Values that come back to memory: 0 for none, 1 for each that is read, and more for those that are read often (default: 2000).

*--flash-daily-writes=SIZE* (key: flash\_daily\_writes)
	Most bytes to write to flash in a day; 0 for no limit, and a bare number is MiB (default: 0B).

## Commands

*-F, --disable-flush-all* (key: flush\_all)
	Do not allow flush\_all and delete\_prefix.

*-X, --disable-dumping* (key: dumping)
	Do not allow the commands that list keys: cachedump, metadump, mgdump, stats detail and the stats of hot keys.

*-W, --disable-watch* (key: watch)
	Do not allow the watch command.

*-A, --enable-shutdown* (key: shutdown\_command)
	Allow the shutdown command.

*-D, --prefix-delimiter=CHAR* (key: prefix\_delimiter)
	Turn stats detail on, counting by the part of each key before this character.

## Process

*-u, --user=NAME* (key: user)
	User to run as; ignored unless started as root.

*-d, --daemon* (key: daemon)
	Go into the background once the server is ready.

*-P, --pidfile=FILE* (key: pid\_file)
	File that holds the process id while the server runs.

*-r, --enable-coredumps* (key: core\_dumps)
	Raise the limit on core files as far as it goes.

*-v, --verbose* (key: verbosity)
	Log level; each -v adds one (default: 0).

*--log-file=FILE* (key: log\_file)
	Append the log to this file in place of standard error.

## Warm restart and monitoring

*-e, --memory-file=FILE* (key: snapshot\_file)
	Save the cache to this file on stopping, and load it on starting.

*--snapshot-max-age=TIME* (key: snapshot\_max\_age)
	Start empty if the saved cache is older than this; 0 for any age (default: 1h).

*--metrics=ADDRESS:PORT* (key: metrics)
	Serve /metrics, /healthz and /livez over HTTP; a bare port is on 127.0.0.1, and 0 is off (default: off).

*--family=NAME=PREFIX* (key: families)
	Families of keys to count apart or to give a share; without any, the server finds them.

## Taking over

*--predecessor=HOST:PORT* (key: predecessor)
	The memcached or ringcached to relay to, until the command takeover copies its items.

*--predecessor-timeout=TIME* (key: predecessor\_timeout)
	How long a request waits for the predecessor (default: 2s).

*--predecessor-assumed-ttl=TIME* (key: predecessor\_assumed\_ttl)
	How long to keep an item from a predecessor that speaks only binary, which tells no expiry time. 0 refuses it (default: 0s).

*--takeover-rate=N* (key: takeover\_rate)
	Most keys a second that are copied in the background (default: 100000).

*--predecessor-auth-file=FILE* (key: predecessor\_auth\_file)
	Log in to the predecessor with the first user:password line of this file.

*--predecessor-tls* (key: predecessor\_tls)
	Speak TLS to the predecessor. Any of the next four also turns it on.

*--predecessor-tls-ca=FILE* (key: predecessor\_tls\_ca)
	Authorities that sign the predecessor's certificate, in place of the system's.

*--predecessor-tls-cert=FILE* (key: predecessor\_tls\_certificate)
	Certificate to show to the predecessor, in PEM.

*--predecessor-tls-key=FILE* (key: predecessor\_tls\_key)
	Its private key, unless that is in the certificate's file.

*--predecessor-tls-server-name=NAME* (key: predecessor\_tls\_server\_name)
	Name to expect in the predecessor's certificate, in place of its host.

## Authentication

*-Y, --auth-file=FILE* (key: auth\_file)
	Require a login on every protocol, from this file of user:password lines.

*-S, --enable-sasl* (key: sasl)
	Require a login through libsasl2, which only the binary protocol can give.

## TLS

*-Z, --enable-ssl* (key: tls)
	Speak TLS on every TCP listener that is not marked notls.

*-o ssl\_chain\_cert=FILE* (key: tls\_certificate)
	Certificate chain, in PEM.

*-o ssl\_key=FILE* (key: tls\_key)
	Private key, unless it is in the certificate's file.

*-o ssl\_keyformat=NAME* (key: tls\_key\_format)
	Format of the private key: pem (1) or der (2) (default: pem).

*-o ssl\_ca\_cert=FILE* (key: tls\_ca)
	Authorities that sign clients' certificates, in PEM.

*-o ssl\_verify\_mode=MODE* (key: tls\_client\_certificates)
	Clients' certificates: none (0), request (1), require (2), or once (3), on the first handshake only (default: none).

*-o ssl\_min\_version=VERSION* (key: tls\_min\_version)
	Oldest version to accept, from tlsv1.0 (0) to tlsv1.3 (3) (default: tlsv1.2).

*-o ssl\_ciphers=LIST* (key: tls\_ciphers)
	OpenSSL cipher list for TLS 1.2 and older.

*-o ssl\_session\_cache* (key: tls\_session\_cache)
	Let clients resume TLS sessions.

# FAMILIES

*--family*, *--family-reserve* and *--family-limit* may be repeated. The _SIZE_ of
a share is a size, a percentage of *-m* such as 25%, or *none*. The name *other*
stands for the keys that are in no family. The reserves together may take up to
three quarters of *-m*. The values of a family that is given as
_NAME_*:uncompressed=*_PREFIX_ are never compressed. The config file has the same
in a table at its end, with *compression = "off"* for such a family:

```
[families]
sessions = { prefix = "sess:", reserve = "25%", limit = "1GiB" }
images = ["img:", "thumb:"]
```

# SIGNALS

*SIGTERM*, *SIGINT*, *SIGUSR1*
	Stop serving, save the cache if *-e* is given, and exit.

*SIGUSR2*
	Run the program that is now at the server's path, with the config file read
	again, and keep the process id, the listeners, the plain connections and the
	items. If that program or its settings are bad, the old one goes on serving.

*SIGHUP*
	Read the config file, the credentials and the certificates again. The memory
	limit, connection limit, idle timeout, log level, families, their shares and
	the takeover rate change at once. The log names the keys that need SIGUSR2 or a restart. A file
	with a mistake changes nothing. A log file that has been moved away is opened
	anew.

# ENVIRONMENT

*RINGCACHE\_MEMORY\_LIMIT*, and so on
	Each key, in capitals. An unknown name gives a warning at most, and what
	Kubernetes sets for a service named ringcache is ignored.

*MEMCACHED\_PORT\_FILENAME*
	A file to which the bound ports are written, for use with *-p -1*.

*NOTIFY\_SOCKET*
	Where readiness is reported, as in *sd\_notify*(3).

# FILES

_/etc/ringcache/ringcached.toml_
	The config file of the systemd service. It is read only through *--config*.

_/var/lib/ringcache/_
	Where that service may keep a snapshot, if *snapshot\_file* asks for one.

_/var/cache/ringcache/_
	Where that service may keep a flash file. Any other folder must belong to the
	user ringcache, and be named by *ReadWritePaths=* in a drop-in of the unit.

_/usr/share/doc/ringcache/_
	The manual, which begins with _README.md_. Its other pages are in _docs/_,
	and example files are in _examples/_.

# EXAMPLES

Serve 4 GiB to a private network, with metrics:

	ringcached -m 4g -l 10.0.0.5 --metrics 10.0.0.5:9150

Keep 500 GiB of values on an SSD, behind 8 GiB of memory:

	ringcached -m 8g --flash /data/cache:500GiB

Turn a memcached command line into a config file:

	ringcached -m 8192 -c 16384 -I 5m --convert-config > cache.toml

# SEE ALSO

*ringcache-ctl*(1), *ringcache-load*(1)
