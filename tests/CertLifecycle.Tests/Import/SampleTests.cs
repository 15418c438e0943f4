using System.Globalization;

namespace CertLifecycle.Tests.Import;

/// <summary>Made-up files in the shapes that each version writes. They come with no certificate or account.</summary>
public sealed class SampleTests : ImportRig
{
    internal static readonly string Samples = Path.Combine(
        Tools.Repository,
        "tests",
        "CertLifecycle.Tests",
        "Import",
        "Samples"
    );

    [Theory]
    [InlineData(
        "wacs-2.0.5-iissite",
        "[IISSite] Example Site",
        "2019-06-04",
        "A1",
        2,
        "\"siteIds\":[\"2\"]",
        "\"exclude\":[\"old.example.com\"]",
        "\"commonName\":\"www.example.com\"",
        "\"store\":\"My\"",
        "\"type\":\"iis\"}",
        "Rsa3072"
    )]
    [InlineData(
        "wacs-2.1.8-ftp",
        "Example shop",
        "2020-09-24",
        "B2",
        2,
        "www.shop.example.com",
        "ftp://ftp.example.com:2121/site/wwwroot/",
        "example-user",
        "\"webConfig\":true",
        "\"reuseKey\":true",
        @"pem\\shop.example.com-key.pem",
        "{0} "
    )]
    [InlineData(
        "wacs-2.1.22-iis",
        @"[IIS] Example Portal (+1 other), ^portal\.",
        "2022-09-25",
        "C1",
        1,
        "\"siteIds\":[\"1\",\"4\"]",
        @"^portal\\.",
        "\"newBindingPort\":\"8443\"",
        "perHostFolder"
    )]
    [InlineData(
        "wacs-2.2.9-domains",
        "[Manual] *.example.com",
        "2024-07-26 2024-09-20",
        "D2 D4",
        5,
        "\"split\":\"Domain\"",
        "example-account",
        "cloudflare",
        "{name}.pfx",
        "example-service",
        "{CacheFile}"
    )]
    [InlineData(
        "sacme-2.4.0-rest",
        "[Manual] api.example.net",
        "2026-07-04",
        "E1",
        1,
        "192.0.2.10",
        "https://acme.example.com/directory",
        "shortlived",
        "\"renewalDays\":4",
        "env:EXAMPLE_TOKEN",
        "/srv/example/tls/api-crt.pem",
        "p7b"
    )]
    public async Task SimpleAcme_OfEachVintage(
        string id,
        string name,
        string due,
        string thumbprints,
        int history,
        params string[] parts
    )
    {
        var status = await ImportOneAsync($"{id}.renewal.json", id, parts);
        var certificates = status.Certificates.OrderBy(certificate => certificate.DueAt).ToList();

        Assert.Equal(name, status.FriendlyName);
        Assert.Equal(history, status.History.Count);
        Assert.Equal(
            due,
            string.Join(
                ' ',
                certificates.Select(certificate =>
                    certificate.DueAt.ToString("yyyy-MM-dd", CultureInfo.InvariantCulture)
                )
            )
        );
        Assert.Equal(thumbprints, string.Join(' ', certificates.Select(certificate => certificate.Thumbprint[..2])));
        Assert.All(["example-ftp-password", "example-pfx-password"], secret =>
            Assert.DoesNotContain(secret, ReadStore())
        );
    }

    [Theory]
    [InlineData(
        "legacy.example.org",
        "mail.example.org",
        "\"validators\":[{\"type\":\"http\"}]",
        "Rsa4096",
        "admin@example.org"
    )]
    [InlineData(
        "example.com-0001",
        "\"path\":\"/srv/example/www\",\"onlyFor\":[\"example.com\",\"www.example.com\"]",
        "\"path\":\"/srv/example/blog\"}",
        "Rsa2048",
        "systemctl reload example-web"
    )]
    [InlineData("example.net", "cloudflare", "\"wait\":\"45\"", "P384", "\"reuseKey\":true", "tlsserver")]
    public async Task Certbot_OfEachVintage(string id, params string[] parts) =>
        Assert.Contains(
            "is missing",
            (await ImportOneAsync($"{id}.conf", id, [.. parts, "https://acme.example.com/directory"])).Needs[0]
        );

    [Fact]
    public async Task AFolder_IsImportedOnce_ABrokenFileStopsNoOther_AndPausedOnesFailARunOnlyOnceExpired()
    {
        await ShellAsync($"cp -r {Samples} old; printf '{{\\n\"Id\": ' > old/broken.renewal.json");
        StartWith(builder => builder.AddDns().AddRemoteHttp());
        await Manager.CreateAsync(new CertificateBuilder("example.net").ForNames("other.example.com").Build());
        await Manager.PauseAsync("example.net");
        var stored = await SnapshotAsync("state");

        var rehearsed = await ImportAsync("old", new() { DryRun = true });
        Assert.Equal(stored, await SnapshotAsync("state"));
        var report = await ImportAsync("old");

        Assert.Equivalent(rehearsed, report, strict: true);
        Assert.Contains(
            "At line 2",
            Assert.Single(report.Entries, entry => entry.Outcome == ImportOutcome.Failed).Needs[0]
        );
        Assert.Contains(report.Entries, entry => entry.Id == "example.net-certbot");
        Assert.Equal(
            8,
            (await ImportAsync("old")).Entries.Count(entry => entry.Outcome == ImportOutcome.AlreadyImported)
        );
        var results = await Manager.RenewDueAsync();
        var expired = (await Manager.ListAsync()).Where(renewal => renewal.NotAfter <= DateTimeOffset.UtcNow);
        Assert.Equal(Enumerable.Repeat(RenewalOutcome.Paused, 9), results.Select(result => result.Outcome));
        Assert.Equal(
            expired.Select(renewal => renewal.Id),
            results.Where(result => !result.Succeeded).Select(result => result.Id)
        );
        Assert.Empty(Wire.Calls);
    }

    [Fact]
    public async Task AScheduleOutOfBounds_IsLeftOutOrRefused_AndNeverStored()
    {
        Write(
            "old/a.renewal.json",
            File.ReadAllText(Path.Combine(Samples, "sacme-2.4.0-rest.renewal.json"))
                .Replace("ValidDays\": 2", "ValidDays\": -1", StringComparison.Ordinal)
        );

        var entry = Assert.Single((await ImportAsync("old")).Entries);
        var definition = (await Manager.GetAsync(entry.Id)).Definition;
        var refusal = await Assert.ThrowsAsync<CertLifecycleException>(() =>
            Manager.ImportAsync(new ImportedRenewal(definition with { Id = "other", ReuseDays = -1 }, "mine"))
        );

        Assert.Contains(entry.LeftOut, line =>
            line.Contains("RenewalMinimumValidDays: '-1'", StringComparison.Ordinal)
        );
        Assert.Equal(new RenewalSchedule { RenewalDays = 4 }, definition.Schedule);
        Assert.Contains("reuseDays", refusal.Message);
        Assert.Single(await Manager.ListAsync());
    }

    private async Task<RenewalStatus> ImportOneAsync(string file, string id, string[] parts)
    {
        var entry = Assert.Single((await ImportAsync(Path.Combine(Samples, file))).Entries);
        var status = await Manager.GetAsync(id);
        var json = System.Text.Encoding.UTF8.GetString(status.Definition.ToJson().ToUtf8());

        Assert.Equal(ImportOutcome.Paused, entry.Outcome);
        Assert.Equal(RenewalCondition.Paused, status.Condition);
        Assert.Equal(entry.Needs, status.Needs);
        Assert.All(parts, part => Assert.True(json.Contains(part, StringComparison.Ordinal), $"{part} in {json}"));
        return status;
    }
}
