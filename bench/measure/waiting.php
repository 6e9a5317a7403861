<?php
// Asks for one key after another, as a page does, and prints figures under the names that ringcache-load gives them.
// Usage: php waiting.php HOST PORT SERVER_PID. For a unix socket, HOST is its path and PORT is 0.
[, $host, $port, $pid] = $argv;
const KEYS = 1000;

function server_nanoseconds(string $pid): int {
    return array_sum(array_map(fn($path) => (int)@file_get_contents($path), glob("/proc/$pid/task/*/schedstat")));
}

// Returns the nanoseconds that each get took.
function ask_for(Memcached $cache, array $values, float $seconds): array {
    $waits = [];
    $now = hrtime(true);
    for ($end = $now + $seconds * 1e9; $now < $end;) {
        $number = mt_rand(0, KEYS - 1);
        if ($cache->get("page:$number") !== $values[$number]) {
            fwrite(STDERR, "page:$number is missing or wrong: {$cache->getResultMessage()}\n");
            exit(1);
        }
        [$before, $now] = [$now, hrtime(true)];
        $waits[] = $now - $before;
    }
    return $waits;
}

$cache = new Memcached();
$cache->addServer($host, (int)$port);
$values = array_map(fn() => random_bytes(100), range(1, KEYS));
foreach ($values as $number => $value) {
    $cache->set("page:$number", $value);
}
ask_for($cache, $values, 0.15);
$before = server_nanoseconds($pid);
$waits = ask_for($cache, $values, 0.35);
$spent = server_nanoseconds($pid) - $before;
sort($waits);
echo json_encode([
    "ops_per_second" => 1e9 * count($waits) / array_sum($waits),
    "latency_us" => ["p50" => $waits[intdiv(count($waits), 2)] / 1000],
    "server_cpu_ns_per_key" => $spent / count($waits),
]);
