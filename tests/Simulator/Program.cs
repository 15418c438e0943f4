// Simulates whole deployments, and checks the engine's promises from outside.
//   Simulator FIRST_SEED COUNT [--days DAYS] [--weekly] [--without SAFEGUARD] [--log]
// Each seed is one deployment for a year, or for that many days. The exit code is 1 if any of them has broken a promise.
using System.Globalization;
using Simulator;

var firstSeed = int.Parse(args[0], CultureInfo.InvariantCulture);
var count = int.Parse(args[1], CultureInfo.InvariantCulture);
var days = int.Parse(FindValue("--days") ?? "365", CultureInfo.InvariantCulture);
var without = Enum.Parse<Safeguards>(FindValue("--without") ?? "0");
var settings = new Settings(TimeSpan.FromDays(days), Safeguards.All & ~without, PrintsLog: args.Contains("--log"))
{
    IsWeekly = args.Contains("--weekly"),
};

var broken = 0;
foreach (var seed in Enumerable.Range(firstSeed, count))
{
    using var deployment = new Deployment(seed, settings);
    var violation = await Task.Run(deployment.RunAsync);
    Console.WriteLine($"seed {seed}: {violation ?? "kept"}; {deployment.Summary}");
    if (violation is null)
        continue;

    broken++;
    Console.WriteLine(string.Join('\n', deployment.Schedule.Select(line => $"  {line}")));
}

return broken == 0 ? 0 : 1;

string FindValue(string flag) => args.SkipWhile(word => word != flag).ElementAtOrDefault(1);
