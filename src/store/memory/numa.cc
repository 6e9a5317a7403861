#include "store/memory/numa.h"

#include <numa.h>
#include <numaif.h>
#include <unistd.h>

#include <memory>

// libnuma's wrappers print their failures, so the calls that a seccomp filter may deny are made directly.
namespace ringcache::store {
namespace {

using Bitmask = std::unique_ptr<bitmask, decltype(&numa_bitmask_free)>;

Bitmask own_mask(bitmask* mask) { return {mask, numa_bitmask_free}; }

// The kernel reads one bit fewer than it is told of.
unsigned long most_nodes_of(const Bitmask& mask) { return mask->size + 1; }

bool have_common_bit(const Bitmask& first, const Bitmask& second) {
  for (unsigned bit = 0; bit < first->size; ++bit) {
    if (numa_bitmask_isbitset(first.get(), bit) != 0 && numa_bitmask_isbitset(second.get(), bit) != 0)
      return true;
  }
  return false;
}

}  // namespace

NumaFacts read_numa_facts() {
  if (numa_max_node() < 1) return {};
  int policy = MPOL_DEFAULT;
  const Bitmask allowed_nodes = own_mask(numa_allocate_nodemask());
  const Bitmask allowed_cpus = own_mask(numa_allocate_cpumask());
  if (get_mempolicy(&policy, nullptr, 0, nullptr, 0) != 0 ||
      get_mempolicy(nullptr, allowed_nodes->maskp, most_nodes_of(allowed_nodes), nullptr,
                    MPOL_F_MEMS_ALLOWED) != 0 ||
      numa_sched_getaffinity(::getpid(), allowed_cpus.get()) < 0)
    return {};
  NumaFacts facts{.has_policy = policy != MPOL_DEFAULT};
  const Bitmask cpus = own_mask(numa_allocate_cpumask());
  for (int node = 0; node <= numa_max_node(); ++node) {
    if (numa_node_size64(node, nullptr) <= 0) continue;
    facts.nodes.push_back(
        {.number = node,
         .allows_memory = numa_bitmask_isbitset(allowed_nodes.get(), node) != 0,
         .has_allowed_cpu = numa_node_to_cpus(node, cpus.get()) == 0 && have_common_bit(cpus, allowed_cpus)});
  }
  return facts;
}

std::vector<int> nodes_to_interleave(const NumaFacts& facts) {
  if (facts.has_policy) return {};
  std::vector<int> chosen;
  for (const NumaFacts::Node& node : facts.nodes) {
    if (!node.allows_memory) return {};
    if (node.has_allowed_cpu) chosen.push_back(node.number);
  }
  if (chosen.size() < 2) chosen.clear();
  return chosen;
}

bool interleave(const Mapping& memory, const std::vector<int>& nodes) {
  if (nodes.empty()) return false;
  const Bitmask mask = own_mask(numa_allocate_nodemask());
  for (const int node : nodes) numa_bitmask_setbit(mask.get(), node);
  return mbind(memory.data(), memory.size(), MPOL_INTERLEAVE, mask->maskp, most_nodes_of(mask), 0) == 0;
}

}  // namespace ringcache::store
