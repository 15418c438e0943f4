using BenchmarkDotNet.Configs;
using BenchmarkDotNet.Jobs;
using BenchmarkDotNet.Running;
using BenchmarkDotNet.Toolchains.InProcess.Emit;
using CertLifecycle.Benchmarks;

if (args is ["serve", var store, var port])
{
    await Hosts.ServeAsync(store, port);
    return 0;
}

// With no peer, for a profiler.
if (args is ["profile-bulk"])
{
    for (var round = 0; round < 4; round++)
        Console.WriteLine(await Issuing.OurBulkAsync());
    return 0;
}

Dictionary<string, Func<Task>> parts = new()
{
    ["process"] = Issuing.WholeProcessAsync,
    ["warm"] = Issuing.WarmAsync,
    ["bulk"] = Issuing.BulkAsync,
    ["nothing-due"] = Scale.NothingDueAsync,
    ["scale"] = Scale.LargeStoresAsync,
    ["handshakes"] = Serving.HandshakesAsync,
    ["cluster"] = Serving.ClusterAsync,
    ["inner"] = () => Task.Run(RunInnerBenchmarks),
};
if (!args.All(parts.ContainsKey))
{
    Console.Error.WriteLine($"The parts are: {string.Join(' ', parts.Keys)}");
    return 2;
}

var chosen = args.Length > 0 ? args : [.. parts.Keys];
foreach (var name in chosen)
{
    Console.WriteLine($"== {name}");
    await parts[name]();
}

return 0;

// In process, so that a run builds and restores nothing.
static void RunInnerBenchmarks()
{
    var job = Job.Default.WithWarmupCount(3).WithIterationCount(10).WithToolchain(InProcessEmitToolchain.Instance);
    var config = DefaultConfig.Instance.WithArtifactsPath(Machine.At("inner")).AddJob(job);
    BenchmarkRunner.Run<InnerBenchmarks>(config);
}
