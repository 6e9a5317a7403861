// Where the cache's memory goes on a machine with several NUMA nodes.
#include "store/memory/numa.h"

#include <doctest/doctest.h>
#include <numaif.h>

#include <array>
#include <bit>

namespace ringcache::store {

TEST_CASE("memory is spread over the nodes that the process runs on, unless the operator has placed it") {
  NumaFacts facts{.nodes = {{0, true, true}, {1, true, true}, {3, true, true}}};
  std::vector<int> expected;
  SUBCASE("with no restriction") { expected = {0, 1, 3}; }
  SUBCASE("with a node that has none of its CPUs") {
    facts.nodes[1].has_allowed_cpu = false;
    expected = {0, 3};
  }
  SUBCASE("with CPUs on one node") {
    facts.nodes[0].has_allowed_cpu = facts.nodes[1].has_allowed_cpu = false;
  }
  SUBCASE("with a memory policy") { facts.has_policy = true; }
  SUBCASE("with a cpuset that leaves out a node's memory") { facts.nodes[2].allows_memory = false; }
  SUBCASE("with one node") { facts.nodes.resize(1); }
  SUBCASE("with a kernel that does not tell") { facts = {}; }
  CHECK(nodes_to_interleave(facts) == expected);
}

TEST_CASE("interleaving sets the policy of the mapping alone, and a refusal leaves the memory usable") {
  const auto policy_of = [](void* address) {
    int policy = -1;
    get_mempolicy(&policy, nullptr, 0, address, address != nullptr ? MPOL_F_ADDR : 0);
    return policy;
  };
  const Mapping memory(4 * kMiB, Mapping::Pages::kHuge);
  const int of_process = policy_of(nullptr);
  const int at_first = policy_of(memory.data());
  CHECK_FALSE(interleave(memory, {}));
  CHECK_FALSE(interleave(memory, {1 << 20}));
  CHECK(policy_of(memory.data()) == at_first);

  // Containers deny these calls by default.
  std::array<unsigned long, 64> allowed{};
  const bool is_permitted =
      get_mempolicy(nullptr, allowed.data(), allowed.size() * 64, nullptr, MPOL_F_MEMS_ALLOWED) == 0;
  CHECK(interleave(memory, {std::countr_zero(allowed[0])}) == is_permitted);
  memory.advise(0, Mapping::kHugePage, Mapping::Pages::kSmall);
  memory.discard(0, memory.size());
  CHECK(policy_of(memory.data() + memory.size() - 1) == (is_permitted ? MPOL_INTERLEAVE : at_first));
  CHECK(policy_of(nullptr) == of_process);
  CHECK(++memory.data()[0] == 1);
}

}  // namespace ringcache::store
