using CertLifecycle.Tests.Tool;

namespace CertLifecycle.Tests.Import;

/// <summary>What real runs of certbot and lego leave behind.</summary>
public sealed class PeerImportTests : ToolRig
{
    [Fact]
    public async Task Certbot_MovesInWithNoOrder_AndRenewsUnderItsAccountIntoLive()
    {
        var pebble = await Pebble.StartAsync(this, noncesRejected: 0);
        await Tools.RunAsync(
            "certbot",
            [
                "certonly",
                "-n",
                "--agree-tos",
                "-m",
                "ops@example.com",
                "--server",
                $"{pebble.Directory}",
                "--standalone",
                "--http-01-address",
                "127.0.0.1",
                "--http-01-port",
                $"{Http.Port}",
                "-d",
                "shop.example.com",
                "-d",
                "blog.example.com",
                "--deploy-hook",
                $"echo \"$RENEWED_LINEAGE, $RENEWED_DOMAINS\" >> {At("deployed")} # it's 'quoted'",
                "--config-dir",
                At("old"),
                "--work-dir",
                At("work"),
                "--logs-dir",
                At("logs"),
            ],
            new() { ["REQUESTS_CA_BUNDLE"] = At("pebble.pem") }
        );

        await MoveInAsync(pebble, "import --from old", "old/live/shop.example.com/cert.pem");

        Assert.Contains("DNS:blog.example.com", await pebble.VerifyAsync("old/live/shop.example.com"));
        Assert.NotNull(new FileInfo(At("old/live/shop.example.com/privkey.pem")).LinkTarget);
        Assert.Equal(2, Lines("deployed").Length);
        Assert.Equal(Lines("deployed")[0], Lines("deployed")[1]);

        // certbot keeps no address with its account, and naming one must not lose that account.
        await RunAsync(
            "acme renew --account ops@example.com --in-cert old/live/shop.example.com/cert.pem --ca-bundle pebble.pem --notaskscheduler"
        );
        Assert.Equal(0, pebble.Count("There are now 2 accounts"));
    }

    [Fact]
    public async Task Lego_MovesInWithNoOrder_AndRenewsUnderItsAccountIntoCertificates()
    {
        var pebble = await Pebble.StartAsync(this);
        await Tools.RunAsync(
            "lego",
            [
                "--server",
                $"{pebble.Directory}",
                "--accept-tos",
                "--email",
                "ops@example.com",
                "--path",
                At("old"),
                "-d",
                "shop.example.com",
                "-d",
                "blog.example.com",
                "--http",
                "--http.port",
                $"{Http}",
                "--pem",
                "--pfx",
                "run",
            ],
            new() { ["LEGO_CA_CERTIFICATES"] = At("pebble.pem") }
        );
        Assert.Equal("paused", (string)(await JsonAsync("import --from old --dry-run"))["entries"][0]["outcome"]);

        await MoveInAsync(pebble, $"import --from old --listen {Http}", "old/certificates/shop.example.com.crt");

        var serials = new HashSet<string>();
        foreach (
            var file in new[]
            {
                "crt --in-key old/certificates/shop.example.com.key",
                "pem",
                "pfx --in-pfx-pwd changeit",
            }
        )
        {
            serials.Add(
                (string)(await JsonAsync($"inspect --in-cert old/certificates/shop.example.com.{file}"))["serial"]
            );
        }
        Assert.Single(serials);
    }

    private async Task MoveInAsync(Pebble pebble, string import, string certificate)
    {
        const string Snapshot = "find old -printf '%p %y %m %T@ %l\\n' | sort";
        var before = await ShellAsync(Snapshot);
        var installed = Read(certificate);
        var orders = pebble.Count("Added order");

        await RunAsync(import);
        Assert.All(["shop.example.com: imported\n", "Switch off", "From the next renewal on"], part =>
            Assert.Contains(part, Output)
        );
        Assert.Contains("already imported", await RunAsync(import));
        Assert.Contains("up to date", await RunAsync("renew --ca-bundle pebble.pem"));
        Assert.Equal(before, await ShellAsync(Snapshot));
        Assert.Equal(orders, pebble.Count("Added order"));

        await RunAsync("renew --force --ca-bundle pebble.pem");
        Assert.NotEqual(installed, Read(certificate));
        Assert.Equal(1, pebble.Count("There are now 1 accounts"));
        Assert.Equal(0, pebble.Count("There are now 2 accounts"));
    }
}
