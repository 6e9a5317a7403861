#include <doctest/doctest.h>
#include <sys/mman.h>

#include <set>
#include <stdexcept>

#include "cli/files.h"
#include "cli/html.h"
#include "client/dialer.h"
#include "load/command_line.h"
#include "load/report/summary.h"
#include "load/workload/noise.h"
#include "load/workload/traffic.h"

namespace ringcache::load {
namespace {

std::string key_name(const Dataset& dataset, uint64_t key) {
  std::string name(dataset.longest_key(), '?');
  name.resize(dataset.write_key(name.data(), key));
  return name;
}

Trace text_trace(std::string_view content) {
  return Trace::parse(std::string(content), TraceFormat::kText, "t");
}

CommandLine parsed(std::vector<const char*> words) {
  words.insert(words.begin(), kProgram);
  auto line = CommandLine::parse(static_cast<int>(words.size()), words.data());
  if (!line) throw std::logic_error("the words ask for no run");
  return *std::move(line);
}

CommandLine parsed_with_file(std::string_view content, std::vector<const char*> words = {}) {
  const Fd file(::memfd_create("workload", 0));
  cli::write_all(file.get(), content, "the workload");
  const std::string path = "/proc/self/fd/" + std::to_string(file.get());
  words.insert(words.end(), {"--workload", path.c_str()});
  return parsed(std::move(words));
}

std::vector<std::string> values_in(std::string content) {
  const ValueFile file = ValueFile::parse(std::move(content), "v");
  std::vector<std::string> values(file.count());
  for (size_t i = 0; i < values.size(); ++i) values[i] = file.at(i);
  return values;
}

}  // namespace

TEST_CASE("a file of lines gives the same values however it was saved") {
  for (const char* content : {"a b\n\tc\xE9 \n", "a b\n\tc\xE9 ", "a b\r\n\tc\xE9 \r\n", "a b\r\tc\xE9 \r",
                              "\uFEFFa b\r\n\r\n\tc\xE9 \r\n\r\n"}) {
    CHECK(values_in(content) == std::vector<std::string>{"a b", "\tc\xE9 "});
  }
  CHECK(values_in("a") == std::vector<std::string>{"a"});
}

TEST_CASE("records are taken byte for byte, also where a length looks like another kind of file") {
  using namespace std::string_literals;
  CHECK(values_in("\3\0\0\0\r\n\0\0\0\0\0\1\0\0\0\x1A"s) == std::vector{"\r\n\0"s, ""s, "\x1A"s});
  CHECK(values_in("\xFF\xFE\0\0"s + std::string(0xFEFF, 'x')).size() == 1);
  CHECK(values_in("\x1F\x8B\x08\0"s + std::string(0x088B1F, 'x')).size() == 1);
}

TEST_CASE("a file of values that cannot be used is refused with the cause") {
  using namespace std::string_literals;
  using doctest::Contains;
  CHECK_THROWS_WITH(values_in(""), "v holds no values");
  CHECK_THROWS_WITH(values_in("\r\n\n"), "v holds no values");
  CHECK_THROWS_WITH(values_in("\1\0\0\0x\2\0\0\0y"s), Contains("the record at byte 5 is cut off"));
  CHECK_THROWS_WITH(values_in("\1\0\0\0x\n"s), Contains("the record at byte 5 is cut off"));
  CHECK_THROWS_WITH(values_in("\xFF\xFEx\0\n\0"s), Contains("UTF-16"));
  CHECK_THROWS_WITH(values_in("x\0\n\0"s), Contains("UTF-16"));
  CHECK_THROWS_WITH(values_in("\x1F\x8B\x08\0rest"s), Contains("is compressed"));
}

TEST_CASE("values and their sizes exclude each other, but a flag overrides the file") {
  CHECK_THROWS_WITH(parsed({"--values", "v", "--value-size", "9"}), doctest::Contains("excludes"));
  CHECK_THROWS_WITH(parsed_with_file("values = 'v'\nvalue_size = 9"), doctest::Contains("excludes"));
  CHECK(parsed_with_file("value_size = 9", {"--values", "v"}).workload.values == "v");
  CHECK(parsed_with_file("values = 'v'", {"--value-size", "9"}).workload.values.empty());
  CHECK(parsed_with_file("values = 'v'").workload.values == "/proc/self/fd/v");
  CHECK_THROWS_WITH(parsed({"--values", "-", "--trace", "-"}), doctest::Contains("standard input"));
}

TEST_CASE("noise fills exactly its size, and repeats no run of bytes within a value or between two") {
  constexpr size_t kRun = 6;
  Random random(1);
  std::set<std::string> runs;
  size_t count = 0;
  for (const size_t size : {0, 7, 8, 31, 100, 100, 4095, 4096, 4097, 20'000}) {
    std::string value(size + 1, '!');
    write_noise(value.data(), size, random.next());
    CHECK(value.back() == '!');
    for (size_t at = 0; at + kRun <= size; ++at, ++count) runs.insert(value.substr(at, kRun));
  }
  CHECK(runs.size() == count);
}

TEST_CASE("the last form of a switch counts, and overrides the file") {
  CHECK(parsed({"--no-verify", "--verify"}).workload.verify);
  CHECK_FALSE(parsed({"--verify", "--verify", "--no-verify"}).workload.verify);
  CHECK(parsed_with_file("verify = true").workload.verify);
  CHECK_FALSE(parsed_with_file("verify = true", {"--no-verify"}).workload.verify);
}

TEST_CASE("an empty path is refused, not ignored") {
  CHECK_THROWS_WITH(parsed({"--trace", ""}), "--trace: expected a file's path, not ''");
  CHECK_THROWS_WITH(parsed({"--report", ""}), "--report: the value is empty");
}

TEST_CASE("deep nesting in a workload file is an error and no stack overflow") {
  std::string key = "a";
  for (int i = 0; i < 200'000; ++i) key += ".a";
  CHECK_THROWS_AS(parsed_with_file(key + " = 1"), std::invalid_argument);
}

TEST_CASE("the bound on bytes in flight holds for the preload of a run without sets") {
  const CommandLine line = parsed({"--set-ratio", "0", "--value-size", "1GiB", "--threads", "4"});
  const client::Dialer dialer(line.connect.with_password());
  const Dataset dataset(line.workload, {});
  const Plan plan{.testbed = line.testbed, .dialer = dialer, .dataset = dataset, .workload = line.workload};
  CHECK_NOTHROW(check(plan));
  CHECK_THROWS_AS(preload_plan(plan), std::invalid_argument);
}

TEST_CASE("keys fill their size, and must fit it") {
  const Dataset dataset({.keys = 1000, .key_size = 8}, {});
  CHECK(key_name(dataset, 0) == "load:000");
  CHECK(key_name(dataset, 10) == "load:010");
  CHECK(key_name(dataset, 999) == "load:999");
  CHECK_THROWS_AS(Dataset({.keys = 1001, .key_size = 8}, {}), std::invalid_argument);
}

TEST_CASE("the preload stores each key once, on the server where the load looks for it") {
  const Workload workload{.keys = 100};
  const Dataset dataset(workload, {});
  std::multiset<uint64_t> stored;
  for (size_t index = 0; index < 6; ++index) {
    const Share share{.server = index % 3, .servers = 3, .thread = index / 3, .threads = 2};
    Traffic preload(Traffic::Kind::kPreload, workload, dataset, share);
    while (!preload.finished()) CHECK(*stored.insert(preload.next()[0].key) % 3 == share.server);
    Traffic load(Traffic::Kind::kRandom, workload, dataset, share);
    for (int i = 0; i < 200; ++i) {
      const uint64_t key = load.next()[0].key;
      CHECK((key < 100 && key % 3 == share.server));
    }
  }
  CHECK(stored.size() == 100);
  for (uint64_t key = 0; key < 100; ++key) CHECK(stored.count(key) == 1);
}

TEST_CASE("the keys' popularity decides each server's share, and which of its keys are asked for") {
  constexpr size_t kServers = 3;
  constexpr int kDraws = 20'000;
  for (const double zipf : {0.0, 1.0, 3.0}) {
    const Workload workload{.keys = 1000, .zipf = zipf};
    const Dataset dataset(workload, {});
    const auto popularity = [&](size_t key) { return std::pow(static_cast<double>(key + 1), -zipf); };
    std::array<double, kServers> sums{};
    for (size_t key = 0; key < 1000; ++key) sums.at(key % kServers) += popularity(key);
    for (size_t server = 0; server < kServers; ++server) {
      Traffic traffic(Traffic::Kind::kRandom, workload, dataset, {server, kServers, 0, 2});
      CHECK(2 * traffic.weight() ==
            doctest::Approx(sums.at(server) / (sums[0] + sums[1] + sums[2])).epsilon(0.001));
      double hottest = 0;
      for (int i = 0; i < kDraws; ++i) hottest += traffic.next()[0].key == server ? 1 : 0;
      CHECK(std::abs(hottest / kDraws - popularity(server) / sums.at(server)) < 0.015);
    }
  }
}

TEST_CASE("a trace gives each share the weight of its steps") {
  const Dataset dataset({}, text_trace("a\nb\na\na\n"));
  const auto weight = [&](size_t server) {
    return Traffic(Traffic::Kind::kReplay, {}, dataset, {.server = server, .servers = 3}).weight();
  };
  CHECK((weight(0) == 0.75 && weight(1) == 0.25 && weight(2) == 0));
}

TEST_CASE("a trace replays in order, with gets joined") {
  const Workload workload{.multiget = 2};
  const Dataset dataset(workload,
                        text_trace("\xEF\xBB\xBF# note\r\na\rget b\n\na\nset\tlong 7 60\ndelete a"));
  Traffic traffic(Traffic::Kind::kReplay, workload, dataset, {});
  CHECK(key_name(dataset, traffic.next()[1].key) == "b");
  CHECK(traffic.next().size() == 1);
  const Step set = traffic.next()[0];
  CHECK((set.op == Op::kSet && set.size == 7 && set.ttl == 60 && key_name(dataset, set.key) == "long"));
  const Step last = traffic.next()[0];
  CHECK((last.op == Op::kDelete && key_name(dataset, last.key) == "a"));
  CHECK(traffic.finished());
}

TEST_CASE("a faulty trace is refused with its line") {
  CHECK_THROWS_WITH(text_trace("a\nset b x\n"), "t:2: the size must be a number from 0 to 1073741824");
  for (const char* wrong : {"", "# only\n", "incr a", "a\x01", "get a 1 2 3"}) {
    CHECK_THROWS_AS(text_trace(wrong), std::invalid_argument);
  }
  CHECK(Trace::parse("\x01\x02\x03\x04", TraceFormat::kBe32, "t").steps[0].key == 0x01020304);
  CHECK_THROWS_AS(Trace::parse("12345", TraceFormat::kBe32, "t"), std::invalid_argument);
  CHECK_THROWS_AS(Trace::parse("\x1F\x8B\x08.", TraceFormat::kBe32, "t"), std::invalid_argument);
}

TEST_CASE("the summary warns of a busy client, and only then") {
  const Testbed testbed;
  const Workload workload;
  CHECK(Summary{testbed, workload, false, {{.client_busy = 0.6}}}.warnings().empty());
  const auto warnings = Summary{testbed, workload, false, {{.client_busy = 0.97}}}.warnings();
  REQUIRE(warnings.size() == 1);
  CHECK(warnings[0].find("bottleneck") != std::string::npos);
}

TEST_CASE("a report of a run that measured nothing is still sound") {
  const Testbed testbed;
  const Workload workload{.name = "<b>"};
  const std::string html = Summary{testbed, workload, false, {Result{}}}.as_html();
  for (const char* unwanted : {"<b>", "nan", "inf"}) CHECK(html.find(unwanted) == std::string::npos);
  CHECK(cli::html_escaped("a&\"\n") == "a&#38;&#34;\\x0A");
}

}  // namespace ringcache::load
