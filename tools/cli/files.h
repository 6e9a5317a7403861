#pragma once

#include <string>
#include <string_view>

#include "base/fd.h"

// Whole-file input and output. Failures throw std::runtime_error, which names the file.
namespace ringcache::cli {

// Returns the whole content of a file or a pipe, or of standard input if the path is "-". More than `limit`
// bytes is a failure.
std::string read_file(const std::string& path, size_t limit);
// Whether a file's content begins like that of an xz, gzip or zstd file.
bool is_compressed(std::string_view content);

// Writes all of `bytes` to a blocking descriptor. `name` is for the error's text.
void write_all(int fd, std::string_view bytes, std::string_view name);
// Writes to standard output, unbuffered.
void print(std::string_view text);

// A file that is opened early, so that a bad path shows before the work is done, and keeps its old content
// until the new is ready.
class OutputFile {
 public:
  explicit OutputFile(std::string path);
  void replace(std::string_view content) const;

 private:
  std::string path_;
  Fd fd_;
};

}  // namespace ringcache::cli
