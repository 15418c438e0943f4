using Microsoft.Extensions.Diagnostics.HealthChecks;

namespace CertLifecycle.Tests.Operations;

/// <summary>A renewal that has opted in does without the names that cannot be validated.</summary>
public sealed class SubsetTests : OperationsRig
{
    private static readonly string[] Names = ["shop.example.com", "b.example.com", "c.example.com"];

    [Theory]
    [InlineData("c.example.com")]
    [InlineData("shop.example.com")]
    public async Task ANameThatStopsResolving_IsLeftOutLate_Reported_AndComesBack(string dead)
    {
        Start(shop => shop.ForNames(Names).ValidateWithHttp().SaveAsPem("tls/{name}").AllowSubsetOfNames());
        await RunForAsync();
        Ca.Faults.FailValidation(dead, Days(150));

        await DailyAsync(70);
        Assert.Single(Ca.Certificates);
        await DailyAsync(30);
        Assert.Equal(Names.Except([dead]).Order(), Ca.Certificates[1].Names.Order());
        Assert.Equal(Ca.Certificates[1].SerialNumber, Installed("tls/shop.example.com").SerialNumber);
        Assert.Contains($"does without {dead}", Assert.Single((await Manager.GetAsync("shop")).Errors).Message);
        Assert.Equal(HealthStatus.Degraded, await HealthAsync());

        await DailyAsync(60);
        Assert.Equal(Names.Order(), Ca.Certificates[^1].Names.Order());
        Assert.Equal(HealthStatus.Healthy, await HealthAsync());
        Assert.Equal([NotificationKind.Failure, NotificationKind.Recovery], Notified);
        Assert.InRange(Ca.OrderCount, 5, 45);
    }

    [Fact]
    public async Task AFirstCertificate_ComesInTheSameRun_AndAForcedRunTriesAllNames()
    {
        Ca.Faults.FailValidation("b.example.com", Hours(1));
        Start(shop => shop.ForNames(Names).ValidateWithHttp().AllowSubsetOfNames());

        await Manager.RenewDueAsync();
        Assert.Equal(2, Assert.Single(Ca.Certificates).Names.Count);

        Kit.Clock.Advance(Hours(2));
        await ExpectAsync(RenewalOutcome.Issued, force: true);
        Assert.Equal(3, Ca.Certificates[1].Names.Count);
    }

    [Fact]
    public async Task WhenEveryNameFails_NoneIsLeftOut()
    {
        foreach (var name in Names)
            Ca.Faults.FailValidation(name, Days(1));
        Start(shop => shop.ForNames(Names).ValidateWithHttp().AllowSubsetOfNames());

        await ExpectFailureAsync(ErrorKind.Validation);

        Assert.Equal(1, Ca.OrderCount);
    }

    [Fact]
    public async Task ADeadNameThatOnlyAnotherVersionWants_DoesNotTakeTheOthersWithIt()
    {
        var old = StartShop("old-pod", shop => shop.ForNames(Names).ValidateWithHttp());
        await PassAsync(old);
        var @new = StartShop("new-pod", shop => shop.ForNames(Names[..2]).ValidateWithHttp());
        Ca.Faults.FailValidation("c.example.com", Days(1000));

        for (var day = 0; day < 85; day++)
        {
            await PassAsync(@new);
            await PassAsync(old);
            Kit.Clock.Advance(Days(1));
        }

        Assert.Equal(2, Ca.Certificates.Count);
        Assert.Equal(Names[..2], Ca.Certificates[1].Names);
    }
}
