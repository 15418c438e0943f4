using Microsoft.Extensions.Time.Testing;

namespace CertLifecycle.Tests.Operations;

/// <summary>Nothing replaces a working certificate with a worse one, destroys a key, or orders for nothing.</summary>
public sealed class NoDowngradeTests : OperationsRig
{
    private const string Password = "changeit";

    public static TheoryData<string> Formats => ["pem", "pkcs12", "jks"];

    [Theory]
    [MemberData(nameof(Formats))]
    public async Task AnOperatorsLongerLastingPair_StaysUntilWeHaveANewCertificate_AndItsKeyIsKept(string format)
    {
        StartWithSink(format);
        await RunForAsync();
        Ca.Faults.FailValidation("shop.example.com", Days(89.5));
        await DailyAsync(88);
        var theirs = Elsewhere.Pair(Now - Days(100), Now + Days(200));
        await PutAsync(format, theirs);

        await DailyAsync(1);
        Assert.Equal(theirs.Thumbprint, (await InstalledAsync(format)).Thumbprint);
        Assert.Equal(1, Reloads);
        Assert.Contains(Logs, line =>
            line.StartsWith("Warning", StringComparison.Ordinal) && line.Contains(theirs.SerialNumber)
        );
        Assert.Equal(theirs.NotAfter, (await Manager.GetAsync("shop")).NotAfter);

        await DailyAsync(2);
        Assert.Equal(Ca.Certificates[1].SerialNumber, (await InstalledAsync(format)).SerialNumber);
        Assert.Equal(theirs.ExportPrivateKeyPem(), await ReadKeptKeyAsync(format));
    }

    [Theory]
    [InlineData("shop.example.com", -10, 30)]
    [InlineData("other.example.com", -10, 300)]
    [InlineData("shop.example.com", 5, 300)]
    [InlineData("shop.example.com", -100, -1)]
    public async Task APairThatIsNoBetter_IsReplaced_AndItsKeyIsKept(string name, int startsInDays, int endsInDays)
    {
        StartWithSink("pem");
        await RunForAsync();
        var theirs = Elsewhere.Pair(Now + Days(startsInDays), Now + Days(endsInDays), name);
        await PutAsync("pem", theirs);

        await ExpectAsync(RenewalOutcome.Delivered);

        Assert.Equal(Ca.Certificates[0].SerialNumber, Installed().SerialNumber);
        Assert.Equal(theirs.ExportPrivateKeyPem(), await ReadKeptKeyAsync("pem"));
    }

    [Theory]
    [MemberData(nameof(Formats))]
    public async Task OurOwnKeys_AreNotKeptAside(string format)
    {
        StartWithSink(format);
        await RunForAsync();

        await DailyAsync(170);

        Assert.Equal(4, Ca.Certificates.Count);
        Assert.Empty(Directory.GetFiles(At("tls"), "*.replaced"));
    }

    [Theory]
    [InlineData("pem", 0)]
    [InlineData("pem", 10)]
    [InlineData("pem", 100)]
    [InlineData("pkcs12", 10)]
    [InlineData("jks", 10)]
    public async Task ARestoredBackup_TakesOverTheNewerPair(string format, int daysLater)
    {
        StartWithSink(format);
        await RunForAsync();
        var backup = await BackUpAsync();
        await Manager.RevokeAsync("shop", new() { Reason = RevocationReason.KeyCompromise });
        await RunForAsync();
        await DailyAsync(daysLater);
        var orders = Ca.OrderCount;

        await RestoreAsync(backup);
        StartWithSink(format);
        await RunForAsync(Hours(1));

        var newest = Ca.Certificates[^1].SerialNumber;
        Assert.Equal(newest, (await InstalledAsync(format)).SerialNumber);
        Assert.Equal(newest, (await StatusAsync()).SerialNumber);
        Assert.Equal(orders, Ca.OrderCount);
        Assert.Single(Kit.Writes, write => write.Context.Certificate.SerialNumber == Ca.Certificates[0].SerialNumber);
    }

    [Fact]
    public async Task ANewerPairThatIsRevoked_IsNotTakenOver()
    {
        StartWithSink("pem");
        await RunForAsync();
        var backup = await BackUpAsync();
        await DailyAsync(1);
        await RenewAsync();
        Ca.Faults.Revoke(Ca.Certificates[1].SerialNumber);

        await RestoreAsync(backup);
        StartWithSink("pem");
        await DailyAsync(1);

        Assert.Equal(Ca.Certificates[0].SerialNumber, Installed().SerialNumber);
        Assert.Equal(2, Ca.OrderCount);
    }

    [Theory]
    [InlineData("pem", true)]
    [InlineData("pkcs12", true)]
    [InlineData("jks", true)]
    [InlineData("pem", false)]
    public async Task AContainerThatLosesItsStoreAtEveryStart_OrdersOnce(string format, bool caVouches)
    {
        Ca.Options.OffersRenewalInfo = caVouches;
        for (var start = 0; start < 6; start++)
        {
            await RestoreAsync([]);
            StartWithSink(format);
            var result = Assert.Single(await Manager.RenewDueAsync());
            Assert.True(result.Succeeded == (caVouches || start == 0), $"{result}");
            Kit.Clock.Advance(Hours(5));
        }

        Assert.Equal(1, Ca.OrderCount);
        Assert.Equal(1, Ca.AccountCount);
        Assert.Equal(Ca.Certificates[0].SerialNumber, (await InstalledAsync(format)).SerialNumber);
    }

    [Fact]
    public async Task AnotherCasPair_IsNotTakenAsTheFirstCertificate()
    {
        await PutAsync("pem", Elsewhere.Pair(Now, Now + Days(3650)));
        StartWithSink("pem");

        await ExpectFailureAsync(ErrorKind.Delivery, "is not from this renewal", "No certificate is ordered");

        Assert.Equal(0, Ca.AccountCount);
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public async Task TwoRenewalsThatNameOneFile_CostOneOrder(bool secondComesLater)
    {
        StartWith();
        foreach (var id in (string[])["a", "b"])
        {
            var builder = new CertificateBuilder(id).ForNames($"{id}.example.com").ValidateWithHttp();
            await Manager.CreateAsync(
                builder
                    .SaveAsPem(pem =>
                    {
                        pem.Folder = "tls";
                        pem.Overwrite = true;
                    })
                    .Build()
            );
            if (secondComesLater)
                await StartWith().RenewAsync(id);
        }

        await DailyAsync(2);

        Assert.Equal(1, Ca.OrderCount);
        Assert.Contains(
            "is written by the renewal",
            Assert.Single((await Manager.ListAsync()).SelectMany(renewal => renewal.Errors)).Message
        );
    }

    [Fact]
    public async Task AnOutputThatHasBecomeUnusable_HoldsARenewalBackOnlyWhileThereIsTime()
    {
        StartWithSink("pem");
        await RunForAsync();
        Directory.Delete(At("tls"), recursive: true);
        Write("tls", "a file where the folder should be");

        await DailyAsync(70);
        Assert.Equal(1, Ca.OrderCount);
        await DailyAsync(5);

        Assert.Equal(2, Ca.OrderCount);
    }

    [Fact]
    public async Task AClockThatIsAheadDuringOneRun_DoesNotDelayTheNextRenewal()
    {
        Ca.Options.Lifetime = Days(6);
        var finish = Finish;
        Finish += builder => builder.Services.AddSingleton<TimeProvider>(new FakeTimeProvider(Now + Days(5.5)));
        StartWithSink("pem");
        await ExpectAsync(RenewalOutcome.Issued);

        Finish = finish;
        StartWithSink("pem");
        await RunForAsync(Days(3.2));

        Assert.Equal(2, Ca.Certificates.Count);
        Assert.InRange(Ca.Certificates[1].NotBefore, Origin + Days(2.9), Origin + Days(3.2));
    }

    private static CertificateBuilder AddSink(CertificateBuilder builder, string format, string folder) =>
        format switch
        {
            "pem" => builder.SaveAsPem(folder),
            "pkcs12" => builder.SaveAsPkcs12($"{folder}/site.pkcs12", Password),
            _ => builder.SaveAsJks($"{folder}/site.jks", Password, "site"),
        };

    private void StartWithSink(string format) =>
        Start(shop =>
            AddSink(shop.ForNames("shop.example.com").ValidateWithHttp(), format, "tls").RunCommand("reload")
        );

    // Only the files that nginx reads are replaced in a PEM folder.
    private async Task PutAsync(string format, IssuedCertificate pair)
    {
        var folder = format == "pem" ? "tls" : "theirs";
        Write($"{folder}/fullchain.pem", pair.ExportFullChainPem());
        Write($"{folder}/privkey.pem", pair.ExportPrivateKeyPem());
        if (format != "pem")
        {
            await ShellAsync(
                $"openssl pkcs12 -export -in theirs/fullchain.pem -inkey theirs/privkey.pem -name site -passout pass:{Password} -out tls/site.{format}"
            );
        }
    }

    private async Task<IssuedCertificate> InstalledAsync(string format)
    {
        var options = new CertificateReadOptions
        {
            Password = Password,
            KeyPath = format == "pem" ? At("tls/privkey.pem") : null,
        };
        return (
            await CertificateReader.ReadAsync(At(format == "pem" ? "tls/fullchain.pem" : $"tls/site.{format}"), options)
        ).Certificate;
    }

    private async Task<string> ReadKeptKeyAsync(string format)
    {
        var copy = Assert.Single(Directory.GetFiles(At("tls"), "*.replaced"));
        Assert.Equal(UnixFileMode.UserRead | UnixFileMode.UserWrite, File.GetUnixFileMode(copy));
        return format == "pem"
            ? File.ReadAllText(copy)
            : (
                await CertificateReader.ReadAsync(copy, new() { Password = Password })
            ).Certificate.ExportPrivateKeyPem();
    }

    [Fact]
    public async Task ARestoredStore_LeavesTheNewerPair_ThoughBothLackANameThatIsWantedByNow()
    {
        Start();
        await RunForAsync();
        var backup = await BackUpAsync();
        await RunForAsync(Days(60));
        var newer = File.ReadAllText(At("tls/cert.pem"));
        await RestoreAsync(backup);
        Ca.Faults.Outage(Days(1));

        StartWith(builder =>
            builder.AddCertificate("shop", shop =>
                shop.ForNames("shop.example.com", "new.example.com").ValidateWithHttp().SaveAsPem("tls")
            )
        );
        await Manager.RenewDueAsync();

        Assert.Equal(2, Ca.Certificates.Count);
        Assert.Equal(newer, File.ReadAllText(At("tls/cert.pem")));
    }
}
