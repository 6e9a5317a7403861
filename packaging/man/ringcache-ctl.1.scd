ringcache-ctl(1)

# NAME

ringcache-ctl - look into, and look after, a ringcache or memcached server

# SYNOPSIS

*ringcache-ctl* [_OPTIONS_] _COMMAND_ [_ARGUMENTS_]

# COMMANDS

*top* [*-i*|*--interval* _TIME_] [*-n*|*--count* _N_] [*--view* _NAME_]
	Show rates, hit ratio, latency, memory and hot keys, every second until *q*. With
	*--count*, or off a terminal, print plain frames instead. With a flash
	tier or extstore, memory and disk have a row each. The keys *f*, *m*, *s*,
	*k*, *c* and *o*, or *--view*, choose the views families, misses, sizing, keys, clients and
	overview.

*explain* [*-d*|*--duration* _TIME_] [*--json*]
	Watch for 5 seconds, and say what is wrong and what to do, or that the cache
	is healthy. For a family of keys that is being pushed out or has outgrown its
	reserve, it gives the setting that would help. It names a key that takes most of
	the network, that many clients recompute at once, or that overloads a server of a
	pool. It warns of a certificate that is about to expire, of too little room for
	the snapshot, and of a run that ended without saving.

*watch* [_TOPIC_...] [*-n*|*--count* _N_]
	Print the server's events: fetchers (the default), mutations, deletions,
	evictions or connevents.

*stats* [_GROUP_...] [*--json*]
	Print the general statistics, or a group such as settings or hotkeys.
	Further words go to the server too, as in *stats detail dump*.
	*stats stalls* lists the times when the server was held up, with their likely
	causes, and *stats slowlog* the slowest requests and what each waited for.

*keys* [*--prefix* _PREFIX_] [*-l*|*--long*] [*--largest* _N_] [*--json*]
	List keys, one a line, in no order. *--long* adds each item's size, TTL and
	idle time, and whether it has been read. *--largest* lists only the _N_
	largest items in that form, up to 100,000. *--json* prints an object a line.

*get* _KEY_
	Write the value's exact bytes. On a terminal, escape control characters.
	On a pool, ask every server, say which have the key, and show each copy if
	they differ.

*set* _KEY_ [_VALUE_] [*--ttl* _TIME_] [*--flags* _N_]
	Store the value, or else standard input.

*delete* _KEY_
	Delete a key. On a pool, delete it everywhere, and say where it was.

*delete-prefix* _PREFIX_ [*--dry-run*]
	Delete every key with this prefix, and print how many. *--dry-run* only
	counts them.

*flush* [*--delay* _TIME_] [*-y*|*--yes*]
	Empty the cache. For a pool it asks first, unless *--yes* is given.

*resize* _SIZE_
	Change the memory limit until the server stops. A bare number is in MiB.
	A size over 1 TiB is refused.

*takeover* [*--force*] [*--finish*] [*--json*]
	Have a ringcached that was started with *--predecessor* take over the old
	server's items, follow the copy, and say when the old server can be stopped.
	If clients are still connected to the old server or send it requests, say so,
	and do not start without *--force*. Run it again to follow a copy that is
	under way.
	*--finish* ends the copy at once, and gives up the items that have not come.

*trial* [*-d*|*--duration* _TIME_] [*--json*] [*--html* _FILE_]
	Watch a memcached or a pool for 10 minutes, or until interrupted, and run a
	sample of its traffic through ringcache's store. Say what hit ratio ringcache
	would have in the same memory, and what memory would give the same hits, or
	that the watch was too short or too thin to tell. *--html* also writes a page
	with the curve of hits against memory. It writes no key or value to disk.

*record* _FILE_ [*-d*|*--duration* _TIME_] [*--plain-keys*] [*--with-contents*]
	Save the traffic of a server or a pool as a trace for *ringcache-load*(1).
	Keys are hashed unless *--plain-keys* is given. *--with-contents* begins the
	trace with a set for each item that the server holds.

*copy* _FROM_ _TO_ [*--prefix* _PREFIX_]
	Fill one server from another, with flags and TTLs kept. A key that _TO_ has
	is never overwritten, but one that was deleted there may come back. To give
	one side its own TLS and login options, start their names with *--from-* or
	*--to-*.

Keys are printed with \\xNN for spaces, control characters and bytes that are not
UTF-8, and are accepted in the same form. A _TIME_ is written as 500ms, 90s or 7d.

# OPTIONS

These may stand before or after the command.

*-s*, *--server* _ADDRESS_
	HOST, HOST:PORT, [IPV6]:PORT, unix:PATH or any path with a slash. The default
	is 127.0.0.1:11211. If it is repeated, the last counts.

*--pool* _LIST_
	Several such addresses, between commas, where a name stands for all of its
	addresses. *top*, *explain*, *stats*, *watch*, *keys*, *get*, *delete*,
	*delete-prefix*, *flush*, *resize*, *trial* and *record*
	then cover every server at once. The other commands refuse it.

*--binary*
	Speak the binary protocol and log in by SASL PLAIN, as a server with *-S*
	demands. *keys*, *delete-prefix*, *resize*, *watch* and *copy* need the text
	protocol.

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

*-h*, *--help*, *-V*, *--version*
	Print the help or the version.

# ENVIRONMENT

*RINGCACHE\_PASSWORD*, *RINGCACHE\_FROM\_PASSWORD*, *RINGCACHE\_TO\_PASSWORD*
	The passwords for *--user*, *--from-user* and *--to-user*.

*TMPDIR*
	Where a listing of keys is kept while it is used.

# EXIT STATUS

0 for success. 1 if the key was not there, some items were not copied, a takeover
must wait, part of a pool failed, its servers have different values for a key,
*explain* found something wrong, or *trial* has no prediction. 2 for any
other failure.

# EXAMPLES

```
ringcache-ctl set greeting hello --ttl 10m
ringcache-ctl --pool cache1,cache2 explain
ringcache-ctl --server new-cache takeover
ringcache-ctl copy old-cache new-cache --to-tls-ca ca.pem
```

# SEE ALSO

*ringcached*(1), *ringcache-load*(1)
