#pragma once

#include "cli/table.h"
#include "ctl/trial/forecast.h"

namespace ringcache::ctl::trial {

// The result of a trial in its three forms. None has a key or a value, and each escapes the families' names.
class Report {
 public:
  // `servers` must not be empty. `failures` has a sentence for each further server that could not be tried.
  // `families` must outlive the report.
  Report(std::vector<Forecast> servers, const Families& families, std::vector<std::string> failures);

  bool is_complete() const { return whole_.obstacle.empty() && failures_.empty(); }
  std::string as_text() const;
  std::string as_json() const;
  std::string as_html() const;

 private:
  struct Row {
    std::string name;
    Hits hits;
    bool has_prediction;
  };

  std::vector<std::string> sentences() const;
  std::vector<Row> family_rows() const;
  std::vector<Row> server_rows() const;
  std::vector<std::vector<cli::Cells>> tables() const;

  std::vector<Forecast> servers_;
  Forecast whole_;
  const Families& families_;
  std::vector<std::string> failures_;
};

}  // namespace ringcache::ctl::trial
