#include <CLI/CLI.hpp>
#include <algorithm>
#include <cstdlib>
#include <iostream>

#include "absl/strings/numbers.h"
#include "absl/strings/str_join.h"
#include "client/commands.h"
#include "client/text.h"
#include "perpetua/base/status_macros.h"

namespace perpetua::client {
namespace {

constexpr int kFailed = 1;
constexpr int kBadUsage = 2;

constexpr char kExamples[] = R"(Examples:
  perpetua price --put --strike 100 --spot 80,100 --rate 0.05 --volatility 0.2
  perpetua call PricingService/Price request.json --server 127.0.0.1:50051
  perpetua book book.csv > priced.csv
  perpetua chain quotes.csv --as-of 2027-01-04 --spot 100 --rate 0.05 > implied.csv
  perpetua fit quotes.csv --as-of 2027-01-04 --spot 100 --rate 0.05 > model.json
  perpetua ruin --premium 50 --frequency 0.8 --claims 38,75 --surplus 0,100 --horizon 1,10
  perpetua plot request.json --output put.svg
  perpetua health --server 127.0.0.1:50051

Time is in years, rates are continuously compounded, and 0.2 means 20%.
For a command's flags: perpetua COMMAND --help)";

constexpr char kPriceExamples[] = R"(Jump laws and their fields, after intensity (jumps per year):
  double_exponential (or kou), truncated_exponential_returns:  up_probability, up_rate, down_rate
  normal (or merton), truncated_normal_returns:  mean, stddev
  discrete_returns:  returns, probabilities    discrete:  sizes, probabilities
  phase_type:  up_probability, up.initial, up.subgenerator, down.initial, down.subgenerator
and with no intensity:
  cgmy:  c, g, m, y    variance_gamma:  sigma, nu, theta    normal_inverse_gaussian:  alpha, beta, delta

Discounts and their fields:
  power:  coefficient, exponent, shift    arctan:  coefficient, shift    table:  spots, rates

Examples:
  perpetua price --put --strike 100 --spot 80,100 --rate 0.05 --volatility 0.2
  perpetua price --call --strikes 90,100,110 --spot 100 --rate 0.05 --dividend-yield 0.03 \
      --volatility 0.2 --maturity 0.5 --sensitivities
  perpetua price --call --strike 100 --spot 110 --maturity 0.5 --volatility 0.25 \
      --rates 0.25:0.055,1:0.045 --dividend 0.12:0.9,0.37:0.9 --region-times 0.37
  perpetua price --put --strike 100 --spot 100 --rate 0.05 --volatility 0.2 \
      --jumps kou:intensity=3,up_probability=0.3,up_rate=25,down_rate=12
  perpetua price --put --strike 100 --spot 100 --rate 0.05 --volatility 0.2 \
      --discount table:spots=50,150,rates=0.02,0.08
  perpetua price --put --strike 100 --spot 100 --rate 0.05 --volatility 0.15,0.4 \
      --generator -1,1,2,-2 --regime 0
  perpetua price --call --strike 100 --spot 100 --rate 0.05 --volatility 0.2 --maturity 1 \
      --exercise european --upper-barrier 130 --rebate 1
  perpetua price --put --strike 100 --spot 100 --up-factor 1.05 --up-probability 0.5 \
      --discount-factor 0.99 --min-spot 1 --max-spot 10000)";

constexpr char kBookExamples[] =
    R"(Columns: type (put or call), strike, spot, rate, volatility. An option's symbol gives the first two.
Optional: id, maturity (empty for a perpetual) or expiry, exercise, dividend_yield, underlying,
steps, power, cap, regime, model, and with --positions, quantity and multiplier.
A bad row gets its reason in the column `error`, and makes the exit status 1.

Examples:
  perpetua book book.csv > priced.csv
  perpetua book book.csv --as-of 2027-01-04 --models models.json --sensitivities
  perpetua book positions.csv --as-of 2027-01-04T09:30 --spot 101.25 --rate 4% --volatility 25% \
      --dividends dividends.csv --positions)";

constexpr char kChainExamples[] =
    R"(Columns: those of `book` that describe a contract, and bid and ask, or price.
Calls and puts may be side by side. For jumps and discounts, see `perpetua price --help`.

Example:
  perpetua chain quotes.csv --as-of 2027-01-04 --spot 100 --rate 5% --plot smile.svg > implied.csv)";

constexpr char kFitExamples[] =
    R"(The quotes are those of `chain`, with an optional column weight. Without a model, it fits Kou's.

Examples:
  perpetua fit quotes.csv --as-of 2027-01-04 --spot 100 --rate 5% --plot fit.svg > model.json
  perpetua fit quotes.csv --as-of 2027-01-04 --spot 100 --market market.json --model start.json \
      --parameter levy.volatility:0.05:0.5 --parameter levy.jumps.intensity)";

constexpr char kRuinExamples[] =
    R"(Ruin is a surplus below 0. The table has a column for each horizon, and one for ever.

Examples:
  perpetua ruin --premium 50 --frequency 0.8 --claims 38,75 --surplus 0,100 --horizon 1,10
  perpetua ruin --premium 32.5 --frequency 5 --mean-claim 5 --surplus 5,50 --plot ruin.svg)";

// Declares the flags of one subcommand, under the heading that was set last.
class Declarer {
 public:
  Declarer(CLI::App& app, const char* name, const char* about, const std::string& footer)
      : command_(*app.add_subcommand(name, about)) {
    command_.footer(footer);
  }

  void Heading(const char* heading) { command_.option_defaults()->group(heading); }
  CLI::Option* Switch(const char* name, const char* help) {
    return command_.add_flag(name)->description(help)->disable_flag_override();
  }
  CLI::Option* Value(const char* name, const char* type, const char* help) {
    return command_.add_option(name)->description(help)->type_name(type)->expected(1);
  }
  CLI::Option* Repeated(const char* name, const char* type, const char* help) {
    return Value(name, type, help)->take_all();
  }

 private:
  CLI::App& command_;
};

CLI::Option* DeclareConnection(Declarer& d) {
  d.Heading("Connection");
  CLI::Option* server =
      d.Value("--server", "HOST:PORT", "Call this server, and do not compute in this process");
  d.Value("--deadline", "TIME",
          "Give up on a call after this long, such as 2.5 (seconds) or 300ms");
  d.Switch("--tls", "Use TLS, trusting the system's authorities; any flag below implies it");
  d.Value("--tls-ca", "FILE", "Trust this authority in place of the system's");
  CLI::Option* cert = d.Value("--tls-cert", "FILE", "Present this certificate, for mutual TLS");
  cert->needs(d.Value("--tls-key", "FILE", "The key of that certificate")->needs(cert));
  d.Value("--tls-server-name", "NAME", "Expect this name in the server's certificate");
  return server;
}

void DeclareEffort(Declarer& d) {
  d.Switch("--sensitivities", "Add vega, rho and theta");
  d.Value("--tolerance", "X", "The price error wanted, as a fraction of the strike");
}

void DeclareConventions(Declarer& d) {
  d.Value("--decimal", "", "Settles 1,250")->check(CLI::IsMember({"point", "comma"}));
  d.Value("--date-order", "", "Settles 03/04/2027")->check(CLI::IsMember({"dmy", "mdy"}));
}

void DeclareModelShape(Declarer& d) {
  d.Value("--volatility", "X,...", "Of the diffusion");
  d.Value("--log-drift", "X,...", "The drift of log spot, in place of the risk-neutral one");
  d.Repeated("--jumps", "LAW:FIELD=X,...", "See below; for regimes, repeat it or give none");
  d.Repeated("--discount", "KIND:FIELD=X,...", "See below, or a number; replaces the rate");
  d.Value("--generator", "X,...", "Switching rates between regimes, row by row");
  d.Value("--regime", "N", "Today's regime, from 0");
  d.Value("--model", "FILE", "A Model in JSON, in place of these flags");
}

// What `book`, `chain` and `fit` share.
void DeclareTable(Declarer& d) {
  d.Value("FILE", "", "In CSV, or - for standard input")->required();
  d.Heading("The file");
  d.Value("--as-of", "DATE", "From which dates count, as actual/365; 16:00 unless it has a time");
  d.Repeated("--column", "FIELD=HEADING", "Read this column from under that heading");
  d.Repeated("--ignore", "HEADING", "Pass over a column, whatever it holds");
  d.Switch("--perpetual", "Confirm that nothing expires");
  DeclareConventions(d);
  d.Heading("The market");
  d.Value("--dividends", "FILE", "CSV with ex_date or time, amount or fraction, and underlying");
  d.Value("--market", "FILE", "A Market in JSON");
  d.Heading("For a column that the file lacks");
  d.Value("--spot", "X", "Of the underlying");
  d.Value("--rate", "X", "The interest rate");
  d.Value("--dividend-yield", "X", "0 by default");
  d.Value("--exercise", "", "American by default")->check(CLI::IsMember({"american", "european"}));
}

void DeclareQuotes(Declarer& d, const char* model_heading) {
  DeclareTable(d);
  d.Heading(model_heading);
  DeclareModelShape(d);
  d.Heading("Output");
  d.Switch("--imply-yields", "Find the yields at which calls and puts agree, and use them");
  d.Value("--save-market", "FILE", "Write the Market that was used, with those yields, in JSON");
  d.Value("--plot", "FILE", "Draw the volatilities of a few expiries as SVG");
}

void DeclarePrice(CLI::App& app) {
  Declarer d(app, "price", "Price one contract at some spots, or a chain", kPriceExamples);
  d.Heading("Contract");
  d.Switch("--put", "Pays min(max(strike - spot^power, 0), cap)");
  d.Switch("--call", "Pays min(max(spot^power - strike, 0), cap)");
  d.Value("--strike", "X", "The strike");
  d.Repeated("--strikes", "X,...", "A chain at one spot, in place of --strike");
  d.Repeated("--spot,--spots", "X,...", "Today's spots")->required();
  d.Value("--maturity", "YEARS", "Leave it out for a perpetual");
  d.Value("--power", "X", "1 by default");
  d.Value("--cap", "X", "None by default");
  d.Value("--exercise", "STYLE", "american (the default), european or bermudan");
  d.Repeated("--exercise-times", "YEARS,...", "A Bermudan's dates, besides the maturity");
  d.Value("--first-exercise", "YEARS", "The time from which an American may be exercised");
  d.Value("--funding-period", "YEARS", "Makes it everlasting, in place of --maturity");
  d.Value("--lower-barrier", "X", "It dies when the spot first reaches this");
  d.Value("--upper-barrier", "X", "Likewise");
  d.Value("--rebate", "X", "Paid then; 0 by default");
  d.Switch("--knock-in", "A European is born at the barrier instead");
  d.Repeated("--rule", "[REGIME=]LOW:HIGH,...", "Exercise a perpetual at these spots, such as :80");
  d.Heading("Model (one value for all regimes, or one for each)");
  d.Value("--rate", "X,...", "The interest rate");
  d.Value("--dividend-yield", "X,...", "0 by default");
  DeclareModelShape(d);
  d.Heading("Market");
  d.Repeated("--rates", "YEARS:X,...", "A curve of zero rates, in place of --rate");
  d.Repeated("--yields", "YEARS:X,...", "A curve in place of --dividend-yield");
  d.Repeated("--volatilities", "YEARS:X,...", "Term volatilities, in place of --volatility");
  d.Repeated("--dividend", "YEARS:X,...", "Dividends in cash, or with % as a share of the spot");
  CLI::Option* file =
      d.Value("--dividends", "FILE", "CSV with ex_date or time, and amount or fraction");
  d.Value("--as-of", "DATE", "From which ex-dates count; 16:00 unless it has a time")->needs(file);
  DeclareConventions(d);
  d.Value("--market", "FILE", "A Market in JSON");
  d.Heading("Lattice, in place of that model");
  d.Value("--up-factor", "X", "Multiplies or divides the spot at each step");
  d.Value("--up-probability", "X", "Of a step up");
  d.Value("--discount-factor", "X", "Per step");
  d.Value("--min-spot", "X", "No node is below it");
  d.Value("--max-spot", "X", "No node is above it");
  d.Value("--steps", "N", "Until expiry; leave it out for a perpetual");
  d.Heading("Output");
  DeclareEffort(d);
  d.Repeated("--region-times", "YEARS,...", "Also give the exercise regions at these times");
  d.Value("--method", "power_law", "Aase's approximation, in place of the best method");
  d.Switch("--json", "Print the response as JSON, with every digit");
  DeclareConnection(d);
}

void DeclareCall(CLI::App& app) {
  Declarer d(app, "call", "Call any RPC, with JSON in and out",
             "RPCs:\n  " + absl::StrJoin(RpcNames(), "\n  ") +
                 "\n\nA stream reads one object after another, and prints a result on each line."
                 "\n\nExample:\n  perpetua call PricingService/Price request.json");
  d.Value("RPC", "", "Such as PricingService/Price")->required();
  d.Value("FILE", "", "The request, or - for standard input")->required();
  DeclareConnection(d);
}

void DeclareBook(CLI::App& app) {
  Declarer d(app, "book", "Price a file of contracts, and print CSV", kBookExamples);
  DeclareTable(d);
  d.Value("--volatility", "X", "Of Black-Scholes");
  d.Value("--multiplier", "X", "100 for a row with an option's symbol, and otherwise 1");
  d.Heading("Models and output");
  d.Value("--models", "FILE", "A JSON object of models, by the names in the column `model`");
  DeclareEffort(d);
  d.Switch("--positions", "Add each position's value and Greeks: times quantity and multiplier");
  CLI::Option* ladder = d.Switch("--ladder", "Print the whole book's value over shifts, instead");
  d.Repeated("--spot-shifts", "X,...", "As shares; by default 0 and 5, 10 and 20% each way")
      ->needs(ladder);
  d.Repeated("--volatility-shifts", "X,...", "Added; by default 0 and 5% each way")->needs(ladder);
  DeclareConnection(d);
}

void DeclareChain(CLI::App& app) {
  Declarer d(app, "chain", "Imply the volatilities of a file of quotes, and print CSV",
             kChainExamples);
  DeclareQuotes(d, "The model; Black-Scholes by default");
  d.Value("--tolerance", "X", "The error wanted in a volatility; 1e-4 by default");
  DeclareConnection(d);
}

void DeclareFit(CLI::App& app) {
  Declarer d(app, "fit", "Fit a model to a file of quotes, and print it as JSON", kFitExamples);
  DeclareQuotes(d, "The model to start from");
  d.Heading("The fit");
  d.Repeated("--parameter", "PATH,...[:LOW:HIGH]",
             "Free only these; one flag's paths share a value");
  d.Value("--min-maturity", "YEARS", "Leave out shorter quotes");
  d.Value("--max-maturity", "YEARS", "Leave out longer quotes");
  d.Switch("--in-the-money", "Keep the dearer of a call and a put at one strike too");
  DeclareConnection(d);
}

void DeclareRuin(CLI::App& app) {
  Declarer d(app, "ruin", "Give an insurer's probability of ruin", kRuinExamples);
  d.Repeated("--surplus", "X,...", "Today's, in money")->required();
  d.Repeated("--horizon", "YEARS,...", "Also count only ruin by these times");
  d.Heading("The insurer");
  const std::vector<CLI::Option*> terms = {
      d.Value("--premium", "X", "Income per year"),
      d.Value("--frequency", "X", "Claims per year"),
      d.Repeated("--claims", "X,...", "The amounts that a claim may have"),
      d.Repeated("--mean-claim", "X,...", "Of exponential claims instead; several make a mixture"),
      d.Repeated("--probabilities", "X,...", "Of each amount or mean; equal by default"),
      d.Value("--volatility", "X", "Of other gains and losses, in money; 0 by default")};
  CLI::Option* model =
      d.Value("--model", "FILE", "A Model of the surplus in JSON, in place of these");
  for (CLI::Option* term : terms) model->excludes(term);
  d.Value("--regime", "N", "Today's regime in that model, from 0");
  d.Heading("Output");
  d.Value("--tolerance", "X", "The error wanted in a probability");
  d.Value("--plot", "FILE", "Draw the probabilities against the surplus as SVG");
  DeclareConnection(d);
}

void DeclarePlot(CLI::App& app) {
  Declarer d(app, "plot", "Draw value, payoff and exercise regions as SVG",
             "Example:\n  perpetua plot request.json --output put.svg");
  d.Value("FILE", "", "A Price request in JSON, or - for standard input")->required();
  d.Switch("--boundary", "Draw the exercise regions against time instead");
  d.Value("-o,--output", "FILE", "Standard output by default");
  DeclareConnection(d);
}

void DeclareHealth(CLI::App& app) {
  Declarer d(app, "health", "Exit with 0 if a server is serving",
             "Example:\n  perpetua health --server 127.0.0.1:50051");
  DeclareConnection(d)->required();
}

// The arguments as CLI11 takes them, last first. The server's flags and the fields of requests have
// underscores, so these flags may too.
std::vector<std::string> Arguments(int argc, char** argv) {
  std::vector<std::string> arguments(std::reverse_iterator(argv + argc),
                                     std::reverse_iterator(argv + 1));
  for (std::string& text : arguments) {
    if (text.starts_with("--")) std::replace(text.begin(), std::ranges::find(text, '='), '_', '-');
  }
  return arguments;
}

Flags GivenFlags(const CLI::App& command) {
  Flags flags;
  for (const CLI::Option* option : command.get_options()) {
    if (option->count() > 0) flags.Set(option->get_single_name(), option->results());
  }
  return flags;
}

absl::StatusOr<absl::Duration> ReadDeadline(const std::string& text) {
  absl::Duration deadline;
  const bool read =
      absl::ParseDuration(text, &deadline) || absl::ParseDuration(text + "s", &deadline);
  if (read && deadline > absl::ZeroDuration()) return deadline;
  return Invalid("--deadline is ", Quote(text), "; it must be positive, such as 2.5 or 300ms");
}

absl::StatusOr<std::unique_ptr<Backend>> MakeBackend(const Flags& flags, bool is_probe) {
  Connection connection{.server = flags.Get("server"),
                        .tls = flags.Has("tls"),
                        .tls_ca = flags.Get("tls-ca"),
                        .tls_cert = flags.Get("tls-cert"),
                        .tls_key = flags.Get("tls-key"),
                        .tls_server_name = flags.Get("tls-server-name")};
  if (is_probe) {
    connection.deadline = absl::Seconds(5);
    connection.attempts = 1;
  }
  if (flags.Has("deadline")) {
    PERPETUA_ASSIGN_OR_RETURN(connection.deadline, ReadDeadline(flags.Get("deadline")));
  }
  for (const char* name : {"tls-ca", "tls-cert", "tls-server-name"})
    connection.tls |= flags.Has(name);
  if (!connection.server.empty()) return MakeRemoteBackend(connection);
  if (flags.Has("server")) return Invalid("--server is empty; it must be HOST:PORT");
  if (connection.tls) return Invalid("the TLS flags need --server");
  return MakeLocalBackend(connection.deadline);
}

absl::Status Run(const std::string& name, const Flags& flags) {
  const std::map<std::string, decltype(&RunPrice)> commands = {
      {"price", RunPrice}, {"call", RunCall}, {"book", RunBook}, {"chain", RunChain},
      {"fit", RunFit},     {"ruin", RunRuin}, {"plot", RunPlot}, {"health", RunHealth}};
  PERPETUA_ASSIGN_OR_RETURN(const auto backend, MakeBackend(flags, name == "health"));
  PERPETUA_RETURN_IF_ERROR(commands.at(name)(flags, *backend));
  return std::cout.flush() ? absl::OkStatus() : absl::DataLossError("cannot write the output");
}

// CLI11 reports a missing flag before an unknown one, though the second often explains the first.
int ReportBadUsage(const CLI::App& app, const CLI::ParseError& error) {
  const bool has_command = !app.get_subcommands().empty();
  const CLI::App& command = has_command ? *app.get_subcommands().front() : app;
  std::string message = error.what();
  if (const std::vector<std::string> extras = app.remaining(true); !extras.empty()) {
    message = Quote(extras[0]) + " was not expected";
    std::vector<const CLI::Option*> options = command.get_options();
    for (const CLI::Option* option : options) {
      if (IsMisspelling(extras[0], option->get_name())) {
        message += "; did you mean " + option->get_name() + "?";
        break;
      }
    }
  }
  std::cerr << "perpetua: " << message << "\nFor help: perpetua "
            << (has_command ? command.get_name() + " " : "") << "--help\n";
  return kBadUsage;
}

int Main(int argc, char** argv) {
  CLI::App app("Prices options under jumps, regimes, dividends and discount functions.",
               "perpetua");
  app.set_version_flag("--version", "perpetua " PERPETUA_VERSION);
  app.require_subcommand(1);
#if CLI11_VERSION_MAJOR > 2 || CLI11_VERSION_MINOR >= 6
  app.get_formatter()->enable_footer_formatting(false);  // The examples keep their lines.
#endif
  for (const auto declare : {DeclarePrice, DeclareCall, DeclareBook, DeclareChain, DeclareFit,
                             DeclareRuin, DeclarePlot, DeclareHealth}) {
    declare(app);
  }
  app.footer(kExamples);
  try {
    app.parse(Arguments(argc, argv));
  } catch (const CLI::ParseError& error) {
    return error.get_exit_code() == 0 ? app.exit(error) : ReportBadUsage(app, error);
  }

  const CLI::App& command = *app.get_subcommands().front();
  const absl::Status status = Run(command.get_name(), GivenFlags(command));
  if (status.ok()) return 0;
  std::cerr << "perpetua: " << absl::StatusCodeToString(status.code()) << ": " << status.message()
            << '\n';
  return kFailed;
}

}  // namespace
}  // namespace perpetua::client

int main(int argc, char** argv) {
  const int status = perpetua::client::Main(argc, argv);
  std::cout.flush();
  // A stream's thread may still wait for input, so static objects must not be destroyed.
  std::quick_exit(status);
}
