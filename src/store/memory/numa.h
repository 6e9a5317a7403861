#pragma once

#include <vector>

#include "base/mapping.h"

// Any worker serves any key, so on a machine with several NUMA nodes the cache belongs on all that have
// workers. Left alone, the kernel would put it on the node of the one thread that touches it first.
namespace ringcache::store {

// What decides where the process's memory should lie.
struct NumaFacts {
  struct Node {
    int number;
    bool allows_memory;    // The process's cpuset includes the node's memory.
    bool has_allowed_cpu;  // The process may run on one of the node's CPUs.
  };

  std::vector<Node> nodes;  // those that have memory
  bool has_policy = false;  // the process was given a memory policy, as by numactl
};

// Asks the kernel for the facts. They list no nodes on a machine with only one, or if the kernel refuses to
// tell.
NumaFacts read_numa_facts();
// Returns the nodes that the process runs on, or none if those are fewer than two or the operator has chosen
// where memory goes.
std::vector<int> nodes_to_interleave(const NumaFacts& facts);
// Has the pages that are touched from now on go to these nodes in turn, or to others when one is full. False,
// with nothing changed, if there are none or the kernel refuses. The policy is the mapping's alone, so a
// successor process does not inherit it and take it for the operator's.
bool interleave(const Mapping& memory, const std::vector<int>& nodes);

}  // namespace ringcache::store
