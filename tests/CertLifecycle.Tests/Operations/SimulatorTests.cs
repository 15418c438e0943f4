using System.Text.RegularExpressions;

namespace CertLifecycle.Tests.Operations;

/// <summary>Runs the simulator of whole deployments, which needs a process of its own.</summary>
public sealed class SimulatorTests
{
    [Fact]
    public async Task AFewDeployments_KeepThePromises()
    {
        var (exitCode, output) = await SimulateAsync("1", "6", "--days", "120");

        Assert.True(exitCode == 0, output);
        Assert.Equal(6, Regex.Count(output, ": kept;"));
    }

    [Fact]
    public async Task ASeed_GivesTheSameRunEachTime()
    {
        var first = await SimulateAsync("10", "1", "--days", "45");
        var second = await SimulateAsync("10", "1", "--days", "45");

        Assert.Contains("trace", first.Output);
        Assert.Equal(first, second);
    }

    [Theory]
    [InlineData("FailingRenewalsYield", "12", "nothing is wrong with api", "their names die")]
    [InlineData("OutputsAreRead", "27", "a revoked pair has replaced a working one", "the backup is restored")]
    [InlineData("RunningDefinitionsWin", "13", "has lost that name", "with version 1")]
    public async Task WithoutASafeguard_ItFindsTheFault_AndPrintsItsSchedule(
        string safeguard,
        string seed,
        string fault,
        string cause
    )
    {
        var without = await SimulateAsync(seed, "1", "--days", "25", "--without", safeguard);
        var with = await SimulateAsync(seed, "1", "--days", "25");

        Assert.Equal(1, without.ExitCode);
        Assert.StartsWith($"seed {seed}: ", without.Output);
        Assert.Contains(fault, without.Output);
        Assert.Contains(cause, without.Output);
        Assert.True(with.ExitCode == 0, with.Output);
    }

    private static async Task<(int ExitCode, string Output)> SimulateAsync(params string[] arguments)
    {
        await using var simulator = new Child("dotnet", [Tools.Built("tests/Simulator"), .. arguments]);
        return (await simulator.WaitAsync(), simulator.Output);
    }
}
