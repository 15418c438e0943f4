using System.Security.Cryptography.X509Certificates;
using CertLifecycle.Engine;

namespace CertLifecycle.Tests.Policy;

public sealed class CaAdviceTests : KitRig
{
    [Theory]
    [InlineData(0.5, 41)]
    [InlineData(1, 21)]
    [InlineData(7, 3)]
    [InlineData(730, 1)]
    public async Task CaWithoutAri_OverTenDaysOnDefaults_RenewsAtHalfTheLifetime(double lifetime, int expected)
    {
        Ca.Options.OffersRenewalInfo = false;
        Ca.Options.Lifetime = Days(lifetime);
        Start();

        await DriveAsync(Days(10));

        Assert.Equal(expected, Ca.OrderCount);
    }

    [Fact]
    public async Task NameAdded_OrdersNow_AndTheOldCertificateServesMeanwhile()
    {
        Start();
        await RunForAsync();
        Ca.Faults.Outage(Hours(1));
        Start(certificate => Shop(certificate).ForNames("www.example.com"));

        await RunForAsync(Hours(0.5));
        Assert.Equal(Ca.Certificates[0].SerialNumber, (await Manager.GetCertificateAsync("shop")).SerialNumber);
        Assert.Equal(RenewalReason.NamesChanged, (await StatusAsync()).DueReason);
        await RunForAsync(Hours(2));

        Assert.Equal(["shop.example.com", "www.example.com"], Ca.Certificates[1].Names);
    }

    [Theory]
    [InlineData(false, 2)]
    [InlineData(true, 1)]
    public async Task WindowMovesForward_RenewsInsideIt_UnlessDisabled(bool disabled, int orders)
    {
        Configure = options => options.Schedule.RenewalDisableServerSchedule = !disabled;
        Start(certificate =>
            Shop(certificate).WithSchedule(schedule => schedule.RenewalDisableServerSchedule = disabled)
        );
        await RunForAsync();
        Ca.Faults.MoveRenewalWindow(
            Ca.Certificates[0].SerialNumber,
            Now.AddDays(3),
            Now.AddDays(4),
            "https://ca.test/incident"
        );

        await RunForAsync(Days(1));
        var status = await StatusAsync();
        await RunForAsync(Days(4));

        Assert.Equal(orders, Ca.OrderCount);
        Assert.Equal(disabled ? null : "https://ca.test/incident", status.ExplanationUrl);
        Assert.Equal(disabled ? RenewalReason.Age : RenewalReason.CaSchedule, status.DueReason);
        Assert.All(Ca.Certificates.Skip(1), next =>
        {
            Assert.Equal(status.DueAt.ToUnixTimeSeconds(), next.NotBefore.ToUnixTimeSeconds());
            Assert.Equal(Ca.Certificates[0].SerialNumber, next.Replaces);
        });
    }

    [Theory]
    [InlineData(true, true, true)]
    [InlineData(true, false, false)]
    [InlineData(false, true, true)]
    public async Task RevokedBySomeoneElse_IsReplacedWithinHours_WithANewKey(bool ari, bool crl, bool hooksHear)
    {
        Ca.Options.OffersRenewalInfo = ari;
        Ca.Options.OffersCrl = crl;
        Start(certificate => Shop(certificate).ReuseKey().RunCommand("reload"));
        await RunForAsync(Days(1));

        Ca.Faults.RevokeAll();
        await RunForAsync(Hours(6));

        Assert.Equal(
            hooksHear
                ? [DeployEvent.Created, DeployEvent.Revoked, DeployEvent.Renewed]
                : [DeployEvent.Created, DeployEvent.Renewed],
            Kit.HookRuns.Select(run => run.Context.Event)
        );
        Assert.NotEqual(Kit.Writes[0].Context.Certificate.PublicKey, Kit.Writes[1].Context.Certificate.PublicKey);
        Assert.Equal(
            hooksHear,
            (await Manager.GetAsync("shop")).History.Any(entry => entry.Outcome == RenewalOutcome.Revoked)
        );
    }

    [Theory]
    [InlineData("forged", "not signed by")]
    [InlineData("junk", "not a CRL")]
    [InlineData("down", "HTTP 500")]
    [InlineData("huge", "larger than 32 MiB")]
    public async Task CrlThatCannotBeTrusted_SaysNothingAndBlocksNothing(string fault, string logged)
    {
        Ca.Options.OffersRenewalInfo = false;
        Ca.Options.Lifetime = Days(6);
        Start();
        await RunForAsync();
        Ca.Faults.RevokeAll();
        Wire.On("crl", async call =>
        {
            var real = await (await call.Forward()).Content.ReadAsByteArrayAsync();
            real[^5] ^= 1;
            if (fault == "down")
                return await Wire.Reply(500, "");

            var content = fault switch
            {
                "forged" => real,
                "junk" => "<html>"u8.ToArray(),
                _ => new byte[33 << 20],
            };
            return new() { Content = new ByteArrayContent(content) };
        });

        await RunForAsync(Hours(7));
        Assert.Equal(1, Ca.OrderCount);
        Assert.Equal(RenewalCondition.Valid, (await Manager.GetAsync("shop")).Condition);
        Assert.Contains(logged, Log);
        Kit.Clock.Advance(Days(3));
        await ExpectAsync(RenewalOutcome.Issued);
    }

    [Fact]
    public async Task OneCrl_ServesManyCertificates()
    {
        Ca.Options.OffersRenewalInfo = false;
        StartWith();
        foreach (var index in Enumerable.Range(0, 10))
            await Manager.CreateAsync(Define($"c{index}", name: $"c{index}.example.com"));

        await RunForAsync(Hours(7));

        Assert.Equal(1, Wire.Count("crl"));
    }

    [Theory]
    [InlineData("rsa:2048", "")]
    [InlineData("rsa:2048", "-sigopt rsa_padding_mode:pss -sigopt rsa_pss_saltlen:digest")]
    [InlineData("ec -pkeyopt ec_paramgen_curve:P-384", "")]
    public async Task CrlFromOpenSsl_IsRead(string key, string signing)
    {
        Write(
            "index.txt",
            "R\t400101000000Z\t250101000000Z,keyCompromise\t87654321\tunknown\t/CN=a\nR\t400101000000Z\t250101000000Z\t0102\tunknown\t/CN=b\n"
        );
        Write("ca.conf", "[ca]\ndefault_ca=own\n[own]\ndatabase=index.txt\ndefault_md=sha384\ndefault_crl_days=1\n");
        await Tools.RunAsync(
            "openssl",
            $"req -x509 -newkey {key} -nodes -subj /CN=CA -keyout ca.key -out ca.pem".Split(' '),
            directory: Folder
        );
        await Tools.RunAsync(
            "openssl",
            $"ca -gencrl -config ca.conf -keyfile ca.key -cert ca.pem -out crl.pem {signing}".Trim().Split(' '),
            directory: Folder
        );

        var list = new RevocationList(File.ReadAllBytes(At("crl.pem")), X509Certificate2.CreateFromPem(Read("ca.pem")));

        Assert.Equal<int?>([1, 0, null], [list.Find("0087654321"), list.Find("0102"), list.Find("0103")]);
    }

    [Fact]
    public async Task AriThatFailsOrAlwaysSaysNow_NeitherBlocksNorLoops()
    {
        Wire.On("renewal-info", _ =>
            Wire.Reply(
                200,
                """{"suggestedWindow":{"start":"2020-01-01T00:00:00.123456789Z","end":"2020-01-02T00:00:00Z"}}"""
            )
        );
        Start();
        await RunForAsync(Days(7));
        Assert.Equal(4, Ca.OrderCount);

        Wire.On("renewal-info", _ => Wire.Reply(200, "nonsense"));
        await RunForAsync(Days(57));
        Assert.Equal(6, Ca.OrderCount);
    }
}
