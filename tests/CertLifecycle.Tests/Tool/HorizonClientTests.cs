using System.Security.Cryptography;
using CertLifecycle.Tests.Dns;

namespace CertLifecycle.Tests.Tool;

/// <summary>The command lines in the Horizon client's manual, with this machine's paths and ports.</summary>
public sealed class HorizonClientTests : ToolRig
{
    private const string Names = "--dnsnames=test.example.com,www.test.example.com";

    [Fact]
    public async Task AcmeExamples_Run_UnderAnImportedAccountKey()
    {
        var pebble = await Pebble.StartAsync(this);
        Variables["HRZ_ENDPOINT"] = await WebServer.StartAsync(
            this,
            (context, _) =>
            {
                context.Response.Redirect(
                    context.Request.Path == "/acme/web/directory" ? $"{pebble.Directory}" : "/nowhere"
                );
                return Task.CompletedTask;
            },
            false
        );
        var here = "--store state --ca-bundle pebble.pem";
        using var accountKey = ECDsa.Create(ECCurve.NamedCurves.nistP384);
        Write("horizon/var/db/acme/accounts/ops@example.com.pem", accountKey.ExportECPrivateKeyPem());
        Assert.Contains("The account key of ops@example.com", await RunAsync("import --from horizon"));

        await RunAsync(
            $"acme enroll --profile=web --account=ops@example.com --key=tls/privkey.pem --cert=tls/fullchain.pem {Names} --http-01-port={Http.Port} --listen 127.0.0.1 {here}"
        );
        Assert.Contains("create-periodic-task --store", Errors);
        Assert.False(File.Exists(At("crontab")));
        var first = Installed();
        StartWith();
        Assert.Equal(
            new CertLifecycle.Acme.AcmeSigner(accountKey).Thumbprint,
            (await Accounts.GetOrCreateAsync(acme => acme.Email = "ops@example.com")).KeyThumbprint
        );

        await RunAsync(
            $"acme renew --profile=web --account ops@example.com --in-cert tls/fullchain.pem --out-key=tls/privkey.pem --out-cert=tls/fullchain.pem --tls-alpn-01-port={Tls.Port} --http-01-port={Http.Port} --listen 127.0.0.1 {here}"
        );
        Assert.NotEqual(first.Thumbprint, Installed().Thumbprint);
        Assert.Single((await JsonAsync("list")).AsArray());

        await RunAsync($"acme revoke --profile=web --account ops@example.com --in-cert tls/fullchain.pem {here}");
        Assert.Equal("Revoked", (string)(await pebble.GetStatusAsync(Installed().SerialNumber))["Status"]);

        await RefusedAsync(
            $"acme enroll --profile=web --account=ops@example.com {Names} --win-store-save --win-machine-store --tls-alpn-01-port={Tls.Port} --listen 127.0.0.1 {here} --id win",
            2,
            "works only on Windows"
        );
    }

    [Fact]
    public async Task CloudflareExample_Runs_AndATimerNeedsNoneOfItsVariables()
    {
        var cloudflare = new FakeCloudflare();
        await cloudflare.StartAsync(this);
        var bind = await new Bind(this).StartAsync();
        Ca.Options.LookUpTxt = name =>
            cloudflare
                .Records.Where(record => record.Name == name.TrimEnd('.'))
                .Select(record => record.Value)
                .ToList();

        await RunAsync(
            $"CLOUDFLARE_BASE_URL={cloudflare.Origin} CLOUDFLARE_EMAIL=ops@example.com CLOUDFLARE_API_KEY={FakeApi.Secret} PFX=marker-password certlifecycle acme enroll --account=ops@example.com {AtCa} --accept-tos"
                + $" --cn=test.example.com {Names} --pfx=site.pfx --pfx-pwd=env:PFX --dns-01-provider=cloudflare --dns-wait 0 --dns-resolvers 127.0.0.1:{bind.Port} --notaskscheduler"
        );
        await RunAsync("--renew --force --nocache --friendlyname 'TEST.*'");

        var seen = await JsonAsync("inspect --in-cert site.pfx --in-pfx-pwd marker-password");
        Assert.Equal(2, Ca.Certificates.Count);
        Assert.Equal(Ca.Certificates[1].SerialNumber, (string)seen["serial"]);
        Assert.True((bool)seen["hasPrivateKey"]);
        Assert.All([FakeApi.Secret, "marker-password"], secret =>
            Assert.DoesNotContain(
                secret,
                ReadStore() + string.Concat(Directory.GetFiles(At("state/logs")).Select(File.ReadAllText))
            )
        );
        Assert.Contains("password=[secret]", await RunAsync("show --friendlyname '*'"));
    }

    [Fact]
    public async Task WebRaExamples_Run()
    {
        var horizon = Own(
            new TestHorizon(Ca)
            {
                Accounts = { ["app"] = "marker-key" },
                Profiles = { ["web"] = new() },
                Campaigns = { "lan" },
            }
        );
        var login =
            $"HRZ_ENDPOINT={horizon.Listen()} HRZ_APIID=app HRZ_APIKEY=marker-key certlifecycle --ca-bundle root.pem --store state";
        Write("after.sh", "echo \"$1\" >> serials\n");

        await ApproveWhileAsync(
            $"{login} webra enroll --profile=web --key=tls/privkey.pem --cert=tls/fullchain.pem --cn=test.example.com {Names} --now"
        );
        Assert.Contains("waiting for an operator", Errors);

        Assert.Contains(
            "pending",
            await RunAsync(
                $"{login} webra enroll --profile=web --cn=test.example.com {Names} --owner=\"Web team\" --ou=\"IT\" --team=\"IT\" --labels=\"env:prod\" --pfx=site.pfx --pfxpwd=secret"
                    + " --id full --contact-email ops@example.com --emails a@example.com --ip 192.0.2.7 --key-type rsa-2048 --ca-chain chain.pem --overwrite --script after.sh --discovery lan"
                    + " --ms-guid 6f9619ff-8b86-d011-b42d-00c04fc964ff --ms-sid S-1-5-21-1-2-3-500 --jks site.jks --jks-pwd storepass --jks-alias Web --jks-alias-pwd keypass"
            )
        );
        Assert.All(["Web team", "prod", "IT", "a@example.com", "192.0.2.7", "S-1-5-21"], part =>
            Assert.Contains(part, horizon.Requests[1].Body.ToJsonString())
        );
        horizon.Approve(horizon.Requests[1].Id);
        Assert.Contains("full: issued", await RunAsync("automate routine"));
        Assert.Equal(
            (string)
                (
                    await JsonAsync(
                        "inspect --in-cert site.jks --in-jks-pwd storepass --in-jks-alias web --in-jks-alias-pwd keypass"
                    )
                )["serial"],
            Assert.Single(Lines("serials"))
        );
        Assert.Single(horizon.Reports);

        await ApproveWhileAsync(
            $"{login} webra renew --in-key tls/privkey.pem --in-cert tls/fullchain.pem --key new/privkey.pem --cert new/fullchain.pem --now"
        );
        Assert.Equal("renew", horizon.Requests[^1].Workflow);
        Assert.NotEqual(Installed().Thumbprint, Installed("new").Thumbprint);

        await RunAsync($"{login} webra revoke --in-cert new/fullchain.pem --in-key new/privkey.pem");
        await RunAsync($"{login} webra revoke --cert site.pfx --pfx-pwd secret --reason superseded");
        Assert.Equal(["revoke", "revoke"], horizon.Requests.TakeLast(2).Select(request => request.Workflow));
        Assert.DoesNotContain("marker-key", ReadStore());

        async Task ApproveWhileAsync(string arguments)
        {
            var before = horizon.Requests.Count;
            var run = RunAsync(arguments);
            await Tools.EventuallyAsync(() =>
                run.IsCompleted
                || (
                    horizon.Requests.Count > before
                    && File.Exists(At("stderr"))
                    && Errors.Contains("waiting", StringComparison.Ordinal)
                )
            );
            if (!run.IsCompleted)
                horizon.Approve(horizon.Requests[^1].Id);
            await run;
        }
    }
}
