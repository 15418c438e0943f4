using CertLifecycle.Services;
using CertLifecycle.Tests.Faults;

namespace CertLifecycle.Tests.Policy;

public sealed class SimulationTests(ITestOutputHelper output)
{
    private static readonly int[] Lifetimes = [6, 45, 90];

    // The seed fixes the lifetimes, outages, revocation and restarts. The engine's own draws differ each time, and must
    // not matter.
    [Fact]
    public async Task ManyRenewalsOverAYear_NoneExpires_AndNoneIsOrderedWithoutAReason()
    {
        QuickRun.SkipSlowTest();
        var random = new Random(2030);
        var kit = new TestKit();
        var start = kit.Clock.GetUtcNow();
        var lifetimes = Enumerable
            .Range(0, Round.Count(quick: 50))
            .ToDictionary(index => $"c{index}.example.com", _ => TimeSpan.FromDays(Lifetimes[random.Next(3)]));
        kit.Ca.Options.ChooseLifetime = names => lifetimes[names[0]];
        kit.Ca.Options.RenewalInfoInterval = TimeSpan.FromDays(1);
        kit.Ca.Options.Validation = TestValidation.PreApproved;
        foreach (var month in Enumerable.Range(0, 12))
        {
            kit.Ca.Faults.Outage(
                TimeSpan.FromHours(1 + random.Next(36)),
                start.AddDays((month * 30) + 1 + (random.NextDouble() * 25))
            );
        }
        var revocation = start.AddDays(100 + (random.NextDouble() * 200));
        var stops = Enumerable
            .Range(0, 15)
            .Select(_ => start.AddDays(random.NextDouble() * 364))
            .Append(revocation)
            .Append(start.AddDays(365))
            .Order()
            .ToList();

        foreach (var stop in stops)
        {
            var builder = new ServiceCollection().AddCertLifecycle(options =>
                options.CheckInterval = TimeSpan.FromDays(1)
            );
            foreach (var name in lifetimes.Keys)
            {
                builder.AddCertificate(name, certificate =>
                    certificate.ForNames(name).ValidateWithHttp().SaveAsPem(name).RunCommand("reload")
                );
            }
            await using var host = builder.UseTestKit(kit).Services.BuildServiceProvider();
            await KitRig.DriveAsync(
                host.GetRequiredService<Scheduler>(),
                kit,
                new[] { stop, kit.Clock.GetUtcNow() }.Max()
            );
            if (stop == revocation)
                kit.Ca.Faults.RevokeAll();
            if (stop != stops[^1])
                kit.Clock.Advance(TimeSpan.FromMinutes(random.Next(240)));
        }

        var installs = kit
            .HookRuns.Where(run => run.Context.Event != DeployEvent.Revoked)
            .ToDictionary(run => run.Context.Certificate.SerialNumber, run => run.At);
        foreach (var line in kit.Ca.Certificates.GroupBy(certificate => certificate.Names[0]))
        {
            Assert.Equal(start, line.First().NotBefore);
            Assert.True(line.Last().NotAfter > stops[^1] && line.Last().RevokedAt is null, line.Key);
            foreach (var (old, next) in line.Zip(line.Skip(1)))
            {
                Assert.True(installs[next.SerialNumber] < old.NotAfter, $"{line.Key} expired at {old.NotAfter}");
                var earliest = old
                    .NotBefore.AddDays(
                        lifetimes[line.Key].Days switch
                        {
                            6 => 2.94,
                            45 => 29.55,
                            _ => 55,
                        }
                    )
                    .AddSeconds(-1);
                Assert.True(
                    next.NotBefore >= earliest || old.RevokedAt <= next.NotBefore.AddSeconds(1),
                    $"{line.Key} was ordered at {next.NotBefore} for no reason"
                );
                Assert.False(next.NotBefore - old.RevokedAt > TimeSpan.FromDays(3), $"{line.Key} stayed revoked");
            }
        }

        Assert.Equal(kit.Ca.Certificates.Count, kit.Ca.OrderCount);
        Assert.Equal(kit.Ca.Certificates.Count, installs.Count);
        Assert.Equal(1, kit.Ca.AccountCount);
        Assert.Contains(kit.HookRuns, run => run.Context.Event == DeployEvent.Revoked);
        var told = kit.Notifications.CountBy(notification => notification.Kind).ToDictionary();
        Assert.Equal(told[NotificationKind.Failure], told[NotificationKind.Recovery]);
        output.WriteLine($"{kit.Ca.Certificates.Count} certificates; notifications: {string.Join(", ", told)}");
    }
}
