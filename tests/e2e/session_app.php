<?php
// An application server for test_session_stores.py. It answers each line "ACTION [SESSION]" with one line.
while ($line = fgets(STDIN)) {
    [$action, $id] = explode(" ", trim($line)) + [1 => bin2hex(random_bytes(16))];
    session_id($id);
    if (!session_start()) exit(1);
    if ($action == "login") $_SESSION = ["visits" => 0, "cart" => random_bytes(2000)];
    $known = isset($_SESSION["visits"]);
    if ($known && $action == "visit") $_SESSION["visits"]++;
    $answer = $action == "login" ? $id : ($known ? $_SESSION["visits"] : "anonymous");
    if (!($known && $action != "logout" ? session_write_close() : session_destroy())) exit(1);
    fwrite(STDOUT, "$answer\n");
}
