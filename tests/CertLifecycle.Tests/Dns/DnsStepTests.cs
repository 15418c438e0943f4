using System.Collections.Concurrent;
using System.Text.Json.Nodes;
using Microsoft.AspNetCore.Http;

namespace CertLifecycle.Tests.Dns;

[Collection("DNS variables")]
public sealed class DnsStepTests : Rig
{
    [Theory]
    [InlineData("namecheap", "The known ones are acme-dns, acmedns, azuredns, cloudflare,", "use exec", "httpreq")]
    [InlineData("route53", "CertLifecycle.Dns.Aws", "AddRoute53()")]
    [InlineData("RFC2136", "set the variable RFC2136_NAMESERVER")]
    [InlineData("ovh", "OVH_APPLICATION_KEY", "OVH_APPLICATION_SECRET", "OVH_CONSUMER_KEY")]
    [InlineData("pdns", "PDNS_API_URL", "PDNS_API_KEY")]
    [InlineData("acme-dns", "ACME_DNS_API_BASE", "ACME_DNS_STORAGE_PATH")]
    [InlineData("exec", "EXEC_PATH")]
    [InlineData("httpreq", "HTTPREQ_ENDPOINT")]
    public async Task UnknownCodeOrMissingVariable_IsNamedAtStart(string code, params string[] parts)
    {
        Start(certificate => certificate.ForNames("example.com").ValidateWithDns(code));

        var message = (await Assert.ThrowsAnyAsync<Exception>(() => Manager.RenewDueAsync())).Message;

        Assert.All(parts, part => Assert.Contains(part, message));
    }

    [Fact]
    public async Task WhatTheVariablesGaveAtEnrolment_IsStoredEncrypted_AndServesWithoutThem()
    {
        var api = new FakeOvh();
        await api.StartAsync(this);
        Ca.Options.LookUpTxt = _ => api.Served.Select(record => record.Value);
        (string, string)[] variables =
        [
            ("OVH_ENDPOINT", api.Origin),
            ("OVH_APPLICATION_KEY", "app"),
            ("OVH_APPLICATION_SECRET", FakeApi.Secret),
            ("OVH_CONSUMER_KEY", "consumer"),
            ("OVH_TTL", "99"),
        ];
        Array.ForEach(variables, variable => Environment.SetEnvironmentVariable(variable.Item1, variable.Item2));
        await StartWith(builder => builder.AddDns())
            .CreateAsync(
                new CertificateBuilder("shop")
                    .ForNames("example.com")
                    .ValidateWithDns(Offline(new DnsOptions("ovh")))
                    .Build()
            );
        Array.ForEach(variables, variable => Environment.SetEnvironmentVariable(variable.Item1, null));

        StartWith(builder => builder.AddDns());
        await ExpectAsync(RenewalOutcome.Issued);

        Assert.DoesNotContain(FakeApi.Secret, ReadStore());
        Assert.Contains("\"ttl\": \"99\"", ReadStore());
    }

    [Theory]
    [InlineData("dns.sh", "printf '%s|' \"$@\" > log")]
    [InlineData("dns.ps1", "param($a, $b, $c, $d, $e, $f)\nSet-Content log -NoNewline \"$a|$b|$c|$d|$e|$f|$args\"")]
    public async Task ValueWithALeadingHyphen_ReachesAScriptAsItsOwnArgument(string name, string text)
    {
        Write(name, text);
        var challenge = Enumerable
            .Range(0, 9999)
            .Select(n => new Challenge(Challenge.Dns01, Identifier.Parse("*.www.example.com"), "t", $"t.{n}"))
            .First(found => found.DnsValue is ['-', >= 'a' and <= 'z', ..]);
        var validator = await BindAsync(
            new DnsScriptOptions
            {
                Script = name,
                CreateScriptArguments = "add {Identifier} {RecordName} {Token} {ZoneName} {NodeName}",
                Interpreter = name.EndsWith("ps1", StringComparison.Ordinal) ? Tools.Find("pwsh") : null,
            }
        );

        await validator.PublishAsync(challenge, default);
        Assert.Equal(
            $"add|www.example.com|_acme-challenge.www.example.com|{challenge.DnsValue}|example.com|_acme-challenge.www|",
            Read("log")
        );
        await validator.CleanUpAsync(challenge, default);
        Assert.StartsWith($"delete|www.example.com|_acme-challenge.www.example.com|{challenge.DnsValue}|", Read("log"));
    }

    [Fact]
    public async Task ExecInRawMode_GetsLegosArguments_AndNothingIsRemovedThatWasNeverPublished()
    {
        Write("dns.sh", "echo \"$@\" >> log");
        var validator = await BindAsync(new ExecOptions { Path = "./dns.sh", Mode = "raw" });
        var challenge = new Challenge(Challenge.Dns01, Identifier.Parse("*.example.com"), "-token", "-token.key");

        await validator.CleanUpAsync(challenge, default);
        await validator.PublishAsync(challenge, default);

        Assert.Equal(["present -- example.com -token -token.key"], Lines("log"));
        await validator.CleanUpAsync(challenge, default);
    }

    [Fact]
    public async Task Sequential_ParallelOrdersTakeTurns_AndAFailedNameEndsItsOrder()
    {
        Write("dns.sh", "if [ $1 = present ]; then set -C; echo $3 > slot; else rm slot; fi; echo $2 >> calls");
        Ca.Options.LookUpTxt = name => name.Contains("bad") ? [] : Lines("slot");
        StartWith(builder =>
            Array.ForEach(["a", "bad", "c"], id =>
                builder.AddCertificate(id, certificate =>
                    certificate
                        .ForNames($"{id}.example.com", $"z.{id}.example.com")
                        .ValidateWithDns(Offline(new ExecOptions { Path = "./dns.sh" }))
                )
            )
        );

        var results = await Manager.RenewDueAsync();

        Assert.Equal(
            [RenewalOutcome.Issued, RenewalOutcome.Failed, RenewalOutcome.Issued],
            results.Select(result => result.Outcome)
        );
        Failure(results[1], ErrorKind.Validation, "bad.example.com");
        Assert.Equal(10, Lines("calls").Length);
    }

    [Fact]
    public async Task FallingBackToASequentialProvider_StillTakesOneNameAtATime()
    {
        Write("dns.sh", "if [ $1 = present ]; then echo $3 > slot; else rm slot; fi");
        Ca.Options.LookUpTxt = _ => Lines("slot");
        Start(certificate =>
            certificate
                .ForNames("a.example.com", "b.example.com")
                .ValidateWithFtp($"ftp://127.0.0.1:{Tools.FreePort()}/")
                .ValidateWithDns(Offline(new ExecOptions { Path = "./dns.sh" }))
        );

        await ExpectAsync(RenewalOutcome.Issued);
    }

    [Fact]
    public async Task TwoSequentialStepsForOneName_AreRefused_BeforeEitherRuns()
    {
        Write("dns.sh", "touch ran");
        Start(certificate =>
            certificate
                .ForNames("example.com")
                .ValidateWithDns(Offline(new ExecOptions { Path = "./dns.sh" }))
                .ValidateWithDns(Offline(new ExecOptions { Path = "./dns.sh", Mode = "raw" }))
        );

        await ExpectFailureAsync(ErrorKind.Configuration, "Several sequential validators", "onlyFor");
        Assert.False(File.Exists(At("ran")));
    }

    [Fact]
    public async Task ChallengeOfTwoRenewals_KeepsItsValueUntilBothAreDone()
    {
        Write("dns.sh", "echo $1 >> calls");
        var validator = await BindAsync(new ExecOptions { Path = "./dns.sh", Sequential = false });
        var first = new Challenge(Challenge.Dns01, Identifier.Parse("example.com"), "t", "t.key") { RenewalId = "a" };
        await validator.PublishAsync(first, default);
        await validator.PublishAsync(first with { RenewalId = "b" }, default);

        await validator.CleanUpAsync(first, default);
        await validator.CleanUpAsync(first with { RenewalId = "never-published" }, default);
        Assert.Equal(["present", "present"], Lines("calls"));
        await validator.CleanUpAsync(first with { RenewalId = "b" }, default);
        Assert.Equal(["present", "present", "cleanup"], Lines("calls"));
    }

    [Fact]
    public async Task SecretInAScriptsArguments_StaysOutOfTheErrorAndTheLog()
    {
        Write("dns.sh", "echo \"usage $1\" >&2; exit 2");
        Environment.SetEnvironmentVariable("DNS_STEP_LOGIN", "plain-looking-value");
        Start(certificate =>
            certificate
                .ForNames("example.com")
                .ValidateWithDns(
                    Offline(
                        new DnsScriptOptions
                        {
                            CreateScript = "dns.sh",
                            CreateScriptArguments = "{vault://environment/DNS_STEP_LOGIN}",
                        }
                    )
                )
        );

        await ExpectFailureAsync(ErrorKind.Configuration, "usage [REDACTED]");
        Assert.DoesNotContain("plain-looking-value", Log);
    }

    [Theory]
    [InlineData(null, "GODADDY_PERSONAL_ACCESS_TOKEN")]
    [InlineData("key", "GODADDY_API_SECRET")]
    public async Task Variable_GivesALogin_OrTheOtherHalfOfOne(string key, string variable)
    {
        var api = new FakeGoDaddy();
        await api.StartAsync(this);
        Ca.Options.LookUpTxt = _ => api.Served.Select(record => record.Value);
        Environment.SetEnvironmentVariable(variable, FakeApi.Secret);
        try
        {
            Start(certificate =>
                certificate
                    .ForNames("example.com")
                    .ValidateWithDns(Offline(new GoDaddyOptions { Endpoint = api.Origin, ApiKey = key }))
            );
            await ExpectAsync(RenewalOutcome.Issued);
        }
        finally
        {
            Environment.SetEnvironmentVariable(variable, null);
        }
    }

    [Fact]
    public async Task OwnProvider_AndPatterns_DivideTheNames()
    {
        var zone = new ConcurrentDictionary<string, string>();
        Ca.Options.LookUpTxt = name => zone.Where(entry => entry.Value == name).Select(entry => entry.Key).ToList();
        Finish = builder => builder.AddDnsProvider<Mine>("mine").Services.AddSingleton(zone);
        Start(certificate =>
            certificate
                .ForNames("shop.example.com", "a.Intern.example.com", "*.example.com")
                .ValidateWithHttp(Http)
                .ValidateWithDns(Offline(new DnsOptions("mine")))
                .OnlyFor("*.INTERN.example.com")
                .ValidateWithDns(Offline(new DnsOptions("mine")))
        );

        await ExpectAsync(RenewalOutcome.Issued);

        Assert.Equal(
            ["_acme-challenge.example.com", "_acme-challenge.a.intern.example.com"],
            Logs.Where(line => line.Contains("has the TXT record")).Select(line => line.Trim().Split(' ')[^1])
        );
        Assert.Empty(zone);
    }

    [Fact]
    public async Task AcmeDns_RegistersOnce_AsksForTheAlias_AndThenIssues()
    {
        var values = new List<string>();
        var registrations = 0;
        var origin = await WebServer.StartAsync(this, (context, body) =>
        {
            var isKnown =
                context.Request.Headers["X-Api-User"] == "u"
                && context.Request.Headers["X-Api-Key"] == "acme-dns-password";
            if (context.Request.Path == "/register" && body.Contains("[\"10.0.0.0/8\"]"))
            {
                registrations++;
                context.Response.StatusCode = 201;
            }
            else
            {
                context.Response.StatusCode = isKnown ? 200 : 401;
            }

            if (isKnown)
                values.Add((string)JsonNode.Parse(body)["txt"]);
            return context.Response.WriteAsync(
                """{ "username": "u", "password": "acme-dns-password", "subdomain": "s1", "fulldomain": "s1.acme.example.net" }"""
            );
        });
        var bind = await new Bind(this).StartAsync();
        Ca.Options.LookUpTxt = _ => values.TakeLast(2);
        Write("accounts.json", """{ "other.example": { "password": "theirs", "extra": 1 } }""");
        Start(certificate =>
            certificate
                .ForNames("example.com", "*.example.com")
                .ValidateWithDns(
                    new AcmeDnsOptions
                    {
                        Endpoint = origin,
                        StoragePath = "accounts.json",
                        Allowlist = "10.0.0.0/8",
                        Resolvers = [bind.Address],
                        Wait = TimeSpan.Zero,
                        SequenceInterval = TimeSpan.Zero,
                    }
                )
        );

        for (var attempt = 0; attempt < 2; attempt++)
        {
            Failure(
                await ExpectAsync(RenewalOutcome.Failed, force: true),
                ErrorKind.Configuration,
                "_acme-challenge.example.com. CNAME s1.acme.example.net."
            );
        }
        await ShellAsync(
            $"printf 'server 127.0.0.1 {bind.Port}\\nupdate add _acme-challenge.example.com 1 CNAME s1.acme.example.net\\nsend\\n' | {Tools.Find("nsupdate")} -k tsig.key"
        );
        await RenewAsync();

        var accounts = JsonNode.Parse(Read("accounts.json"));
        Assert.Equal(1, registrations);
        Assert.Equal(1, (int)accounts["other.example"]["extra"]);
        Assert.Equal(origin, (string)accounts["example.com"]["server_url"]);
        Assert.Equal("600", await StatAsync("%a", "accounts.json"));
    }

    private static DnsOptions Offline(DnsOptions options)
    {
        options.Zone = "example.com";
        options.FollowCname = false;
        options.Wait = TimeSpan.Zero;
        return options;
    }

    private async Task<IChallengeValidator> BindAsync(DnsOptions options)
    {
        await StartWith(builder => builder.AddDns()).ListAsync();
        return BindValidator(new CertificateBuilder().ValidateWithDns(Offline(options)));
    }

    private sealed class Mine(ConcurrentDictionary<string, string> zone) : IDnsProvider
    {
        public Task AddAsync(DnsRecord record, CancellationToken cancellationToken) =>
            Task.FromResult(zone.TryAdd(record.Value, record.Name));

        public Task RemoveAsync(DnsRecord record, CancellationToken cancellationToken) =>
            Task.FromResult(zone.TryRemove(record.Value, out _));
    }
}
