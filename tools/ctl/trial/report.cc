#include "ctl/trial/report.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <nlohmann/json.hpp>

#include "base/escape.h"
#include "cli/html.h"
#include "cli/json.h"
#include "ctl/figures.h"
#include "ctl/key_text.h"

namespace ringcache::ctl::trial {
namespace {

constexpr double kLeastReadsOfFamily = 200;
constexpr double kWidestMarginOfFamily = 0.1;

std::string in_points(double share) { return fmt::format("{:.1f} points", 100 * share); }

std::string verdict_on(const Hits& hits) {
  const double gain = hits.predicted_ratio() - hits.observed_ratio();
  if (std::abs(gain) <= hits.margin()) return "That is no clear gain or loss.";
  if (gain < 0) return fmt::format("That is a loss of {}.", in_points(-gain));
  return fmt::format("That is a gain of {}, or {} fewer misses.", in_points(gain),
                     percent(gain, 1 - hits.observed_ratio()));
}

cli::Json hits_as_json(const Hits& hits, bool has_prediction) {
  const auto figure = [](bool is_known, double ratio) {
    return is_known ? cli::rounded(ratio, 4) : cli::Json();
  };
  return {{"reads", cli::rounded(hits.reads, 0)},
          {"observed_hit_ratio", figure(hits.reads > 0, hits.observed_ratio())},
          {"predicted_hit_ratio", figure(has_prediction, hits.predicted_ratio())},
          {"margin", figure(has_prediction, hits.margin())}};
}

}  // namespace

Report::Report(std::vector<Forecast> servers, const Families& families, std::vector<std::string> failures)
    : servers_(std::move(servers)),
      whole_(Forecast::of_pool(servers_)),
      families_(families),
      failures_(std::move(failures)) {}

std::vector<std::string> Report::sentences() const {
  std::vector<std::string> all = failures_;
  const Hits& hits = whole_.total;
  const std::string subject =
      servers_.size() == 1 ? whole_.server : fmt::format("{} servers", servers_.size());
  all.push_back(hits.reads == 0
                    ? fmt::format("In {}, {} had no reads.", rough_time(whole_.seconds), subject)
                    : fmt::format("In {}, {} hit {} of {} reads, with {} of memory.",
                                  rough_time(whole_.seconds), subject, percent(hits.observed, hits.reads),
                                  whole_number(hits.reads), short_size(whole_.memory)));
  if (!whole_.obstacle.empty()) {
    all.push_back("There is no prediction. " + whole_.obstacle);
    return all;
  }
  all.push_back(fmt::format("In the same memory, ringcache would hit {}, give or take {}.",
                            percent(hits.predicted_ratio(), 1), in_points(hits.margin())));
  all.push_back(verdict_on(hits));
  const std::optional<double> memory = whole_.memory_for_same_hits();
  all.push_back(memory ? fmt::format("It would have the same hits with {}.", short_size(*memory))
                       : "The watch cannot tell how much memory would give the same hits.");
  all.push_back(fmt::format(
      "This rests on {} of the keys, and on {} values, which would take {} of their size.",
      percent(whole_.share_of_keys, 1), with_commas(whole_.values_read), percent(whole_.packed_ratio, 1)));
  if (whole_.share_of_lines_lost >= 0.001)
    all.push_back(fmt::format("{} of the log was skipped, which the margin allows for.",
                              percent(whole_.share_of_lines_lost, 1)));
  return all;
}

std::vector<Report::Row> Report::family_rows() const {
  std::vector<Row> rows;
  for (size_t family = 0; family < families_.size(); ++family) {
    const Hits& hits = whole_.families[family];
    const bool is_clear = whole_.obstacle.empty() &&
                          hits.reads * whole_.share_of_keys >= kLeastReadsOfFamily &&
                          hits.margin() <= kWidestMarginOfFamily;
    if (hits.reads > 0) rows.push_back({shown_key(families_.name(family)), hits, is_clear});
  }
  std::ranges::sort(rows, std::greater(), [](const Row& row) { return row.hits.reads; });
  return rows;
}

std::vector<Report::Row> Report::server_rows() const {
  std::vector<Row> rows;
  rows.reserve(servers_.size());
  for (const Forecast& server : servers_)
    rows.push_back({server.server, server.total, server.obstacle.empty()});
  return rows;
}

std::vector<std::vector<cli::Cells>> Report::tables() const {
  std::vector<std::vector<cli::Cells>> all;
  const auto add = [&all](const char* heading, const std::vector<Row>& rows) {
    if (rows.empty()) return;
    all.push_back({{heading, "reads", "hits now", "with ringcache", "give or take"}});
    for (const auto& [name, hits, has_prediction] : rows) {
      all.back().push_back({name, whole_number(hits.reads), percent(hits.observed, hits.reads),
                            has_prediction ? percent(hits.predicted_ratio(), 1) : "-",
                            has_prediction ? in_points(hits.margin()) : "-"});
    }
  };
  add("family", family_rows());
  if (servers_.size() > 1) add("server", server_rows());
  return all;
}

std::string Report::as_text() const {
  std::string text;
  for (const std::string& sentence : sentences()) text.append(printable(sentence)).append("\n");
  for (const auto& table : tables()) text.append("\n").append(cli::as_lines(cli::aligned(table, "<>")));
  return text;
}

std::string Report::as_json() const {
  const auto rows_as_json = [](const std::vector<Row>& rows) {
    cli::Json array = cli::Json::array();
    for (const Row& row : rows) {
      array.push_back(cli::Json::object({{"name", row.name}}));
      array.back().update(hits_as_json(row.hits, row.has_prediction));
    }
    return array;
  };
  cli::Json json = hits_as_json(whole_.total, whole_.obstacle.empty());
  const std::optional<double> memory = whole_.memory_for_same_hits();
  json["memory"] = cli::rounded(whole_.memory, 0);
  json["memory_for_same_hits"] = memory ? cli::rounded(*memory, 0) : cli::Json();
  json["reason"] = whole_.obstacle.empty() ? cli::Json() : cli::Json(whole_.obstacle);
  json["seconds"] = cli::rounded(whole_.seconds, 1);
  json["sampled_share"] = cli::rounded(whole_.share_of_keys, 6);
  json["skipped_share"] = cli::rounded(whole_.share_of_lines_lost, 4);
  json["values_read"] = whole_.values_read;
  json["packed_ratio"] = whole_.values_read != 0 ? cli::rounded(whole_.packed_ratio, 4) : cli::Json();
  json["curve"] = cli::Json::array();
  for (size_t point = 0; point < whole_.curve.size(); ++point) {
    if (!whole_.curve[point]) continue;
    json["curve"].push_back({{"memory", cli::rounded(Forecast::kScales[point] * whole_.memory, 0)},
                             {"hit_ratio", cli::rounded(whole_.curve[point]->predicted_ratio(), 4)}});
  }
  json["families"] = rows_as_json(family_rows());
  json["servers"] = rows_as_json(server_rows());
  json["errors"] = failures_;
  return cli::json_line(json);
}

std::string Report::as_html() const {
  std::string html = cli::html_beginning("ringcache-ctl trial");
  for (const std::string& sentence : sentences())
    html += fmt::format("<p>{}</p>\n", cli::html_escaped(sentence));
  if (whole_.obstacle.empty()) {
    cli::Chart chart{
        .title = "Hits against memory",
        .x = {.title = "memory", .label = short_size},
        .y = {.title = "hit ratio", .label = cli::share_label},
        .series = {{.name = "ringcache, predicted"},
                   {.name = "observed", .points = {{whole_.memory, whole_.total.observed_ratio()}}}},
        .markers = true};
    for (size_t point = 0; point < whole_.curve.size(); ++point) {
      if (const std::optional<Hits>& hits = whole_.curve[point])
        chart.series.front().points.push_back(
            {Forecast::kScales[point] * whole_.memory, hits->predicted_ratio()});
    }
    html += chart.as_html();
  }
  for (const auto& table : tables())
    html += fmt::format("<h2>By {}</h2>\n{}", table.front().front(), cli::headed_columns(table));
  return html + "</html>\n";
}

}  // namespace ringcache::ctl::trial
