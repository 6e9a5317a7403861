#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include "base/fd.h"
#include "snapshot/parallel.h"
#include "snapshot/source.h"

// All that throws here throws std::runtime_error, which names the file.
namespace ringcache::snapshot {

class FileSource final : public Source {
 public:
  explicit FileSource(Fd file);

  uint64_t size() const override { return size_; }
  bool read(uint64_t offset, std::span<char> into) const override;
  // Frees the range if the file lives in memory and has lost its last name.
  void release(uint64_t offset, uint64_t size) const override;

 private:
  Fd file_;
  uint64_t size_;
  bool in_memory_;
};

// A server's claim to a snapshot's path. It holds PATH.tmp open and locked from start to finish: that proves
// that the folder can be written, keeps a second server out, and receives the next snapshot. One that
// is there before the claim tells of a run that has not saved.
class Files {
 public:
  explicit Files(const std::string& path);
  Files(const Files&) = delete;
  Files& operator=(const Files&) = delete;
  ~Files();

  // Throws if no server could keep a snapshot there. It claims nothing.
  static void check_path(const std::string& path);

  const std::string& path() const { return path_; }
  bool exists() const;
  // Whether the temporary file was there before this claim, and `begin` has not been called since.
  bool is_left_over() const { return is_left_over_; }
  // What the file system has free.
  uint64_t room() const;
  bool lives_in_memory() const;

  struct Found {
    Fd file;               // if there is one to read
    std::string obstacle;  // why the one that is there must not be read
  };
  Found find() const;
  // These two outlast a crash. `set_aside` returns the new name.
  void remove() const;
  std::string set_aside() const;

  // Notes in the temporary file, which a kill leaves behind, that a load of snapshot `id` begins. Returns how
  // many have begun since `begin`, with this one, or nothing if the note cannot be written.
  std::optional<uint64_t> count_load(uint64_t id) const;

  // Empties the temporary file of whatever an earlier save left there.
  void begin();
  // Thread-safe.
  void write(uint64_t offset, std::string_view bytes) const;
  // Brings the `size` bytes written to the disk, and then puts them at the path. It advances `parallel` by
  // bytes.
  void commit(uint64_t size, Parallel& parallel);
  // Both give up the claim. The first removes the temporary file, and the second leaves it there, empty.
  void abandon();
  void leave_behind();

 private:
  void claim();
  bool holds_claim() const;
  void sync_folder() const;

  std::string path_;
  std::string folder_;
  std::string temporary_path_;
  Fd temporary_;
  bool is_left_over_ = false;
};

}  // namespace ringcache::snapshot
