#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include "base/fd.h"
#include "snapshot/parallel.h"
#include "snapshot/source.h"

// Every failure in this file is thrown as a std::runtime_error that names the file.
namespace ringcache::snapshot {

class FileSource final : public Source {
 public:
  explicit FileSource(Fd file);

  uint64_t size() const override { return size_; }
  bool read(uint64_t offset, std::span<char> into) const override;
  // Frees the range's memory if the file is on tmpfs or ramfs and has been unlinked.
  void release(uint64_t offset, uint64_t size) const override;

 private:
  Fd file_;
  uint64_t size_;
  bool in_memory_;
};

// A server's exclusive claim to a snapshot's path. It keeps PATH.tmp open and locked for as long as the
// server runs. That proves that the folder can be written, keeps a second server out, and provides the file
// for the next snapshot. A PATH.tmp that exists before the claim shows that the last run ended without
// saving.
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
  // The free bytes of the snapshot's file system.
  uint64_t room() const;
  bool lives_in_memory() const;

  struct Found {
    Fd file;               // open if there is a snapshot that may be read
    std::string obstacle;  // otherwise, why an existing file must not be read
  };
  Found find() const;
  // These two remove and rename the snapshot, and sync the folder so that a crash cannot undo that.
  // `set_aside` returns the new name.
  void remove() const;
  std::string set_aside() const;

  // Notes in the temporary file, which a kill leaves behind, that a load of snapshot `id` begins. Returns how
  // many have begun since `begin`, with this one, or nothing if the note cannot be written.
  std::optional<uint64_t> count_load(uint64_t id) const;

  // Empties the temporary file of whatever an earlier save left there.
  void begin();
  // Writes to the temporary file. Several threads may call it at once.
  void write(uint64_t offset, std::string_view bytes) const;
  // Syncs the temporary file, whose size is `size`, and then renames it to the snapshot's path. It advances
  // `parallel` by the bytes that have been synced.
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
