#pragma once

#include <vector>

#include "store/packing/moves.h"

namespace ringcache::compression {

// Decides which pages one packer looks at, and for how long it goes on. It takes its shards in turn, and
// goes round each one's memory in a scattered order.
//
// Each page costs credit. Bytes that are saved earn credit, and so do bytes that are stored. So the sweep
// goes on while it saves a sixteenth of what it looks at, and it costs next to nothing where no value
// shrinks.
class Sweep {
 public:
  // The sweep covers the shards whose numbers modulo `count` are `number`.
  Sweep(const store::PackingMoves& moves, size_t shards, size_t number, size_t count);

  bool is_due() const { return credit_ > 0 || pages_in_lap_ != 0; }
  bool is_in_lap() const { return pages_in_lap_ != 0; }
  // Starts a lap, in which the sweep looks at each of its pages once, whatever that saves.
  void start_lap();
  // Gives the sweep credit for some hundreds of pages. It goes on beyond those only if they save enough.
  void start_probe();

  store::PackingMoves::Place next_page();
  void note_page(bool had_items);
  void note_saved(size_t bytes);
  void note_stored(size_t bytes);

 private:
  struct Hand {
    size_t shard;
    store::Slot slot = 0;
    store::Slot end = 0;  // as last seen
    uint32_t moves = 0;
  };

  void earn(size_t bytes);

  const store::PackingMoves& moves_;
  std::vector<Hand> hands_;
  size_t turn_ = 0;
  int64_t credit_ = 0;  // bytes of pages
  size_t pages_in_lap_ = 0;
  // Whether the latest pages have saved enough to be worth looking at.
  bool pays_ = true;
  size_t looked_at_ = 0;
  size_t saved_ = 0;
};

}  // namespace ringcache::compression
