using System.Text.Json.Nodes;
using CertLifecycle.Tests.Tool;

namespace CertLifecycle.Tests.Operations;

/// <summary>Scripts around renewals are shared, exclusive where they must be, and owed durably.</summary>
public sealed class ScriptsAroundTests : ToolRig
{
    [Theory]
    [InlineData(2, 4)]
    [InlineData(7, 4)]
    [InlineData(3, 1)]
    public async Task EqualScripts_RunOnceAroundAllWhoNeedThem(int renewals, int slots)
    {
        Configure = options => options.MaxConcurrentRenewals = slots;
        StartWith(builder =>
        {
            for (var index = 0; index < renewals; index++)
            {
                builder.AddCertificate($"c{index}", certificate =>
                    WithScripts(certificate.ForNames($"c{index}.example.com"), "nginx").RunCommand("echo hook >> log")
                );
            }
        });

        var results = await Manager.RenewDueAsync();

        Assert.All(results, result => Assert.Equal(RenewalOutcome.Issued, result.Outcome));
        Assert.Equal(["stop nginx", .. Enumerable.Repeat("hook", renewals), "start nginx"], Lines("log"));
    }

    [Fact]
    public async Task RenewalsWithOtherScriptsOrNone_NeverRunWhileTheServerIsStopped()
    {
        StartWith(builder =>
        {
            for (var index = 0; index < 9; index++)
            {
                builder.AddCertificate($"c{index}", certificate =>
                {
                    var server = (index % 3) switch
                    {
                        0 => "nginx",
                        1 => "apache",
                        _ => null,
                    };
                    certificate.ForNames($"c{index}.example.com").RunCommand($"sleep 0.1; echo use {server} >> log");
                    if (server is null)
                        certificate.ValidateWithHttp(Http);
                    else
                        WithScripts(certificate, server);
                });
            }
        });

        await Manager.RenewDueAsync();

        var stopped = "";
        foreach (
            var (verb, server) in Lines("log")
                .Select(line => (line.Split(' ')[0], line.Split(' ').ElementAtOrDefault(1) ?? ""))
        )
        {
            Assert.Equal(verb == "stop" ? "" : server, stopped);
            stopped = verb switch
            {
                "stop" => server,
                "start" => "",
                _ => stopped,
            };
        }

        Assert.Equal(9, Lines("log").Count(line => line.StartsWith("use", StringComparison.Ordinal)));
        Assert.Equal("", stopped);
    }

    [Fact]
    public async Task KilledBetweenTheScripts_TheNextRunStartsTheServer_EvenIfTheRenewalIsGone()
    {
        await RunAsync($"{Enroll} --id shop --dnsnames shop.example.com");
        var file = JsonNode.Parse(Read("state/shop.renewal.json"));
        file["preExecution"] = JsonNode.Parse(
            $$"""[{ "type": "shell", "command": "echo stop >> {{At("log")}}; kill -9 $(cat {{At("pid")}})" }]"""
        );
        file["postExecution"] = JsonNode.Parse(
            $$"""[{ "type": "shell", "command": "echo start $CERTLIFECYCLE_RESULT >> {{At("log")}}" }]"""
        );
        Write("state/shop.renewal.json", file.ToJsonString());

        await ShellAsync(
            $"CERTLIFECYCLE_STORE=state sh -c 'echo $$ > pid; exec bin/certlifecycle renew --force --nocache --notaskscheduler' || true"
        );
        Assert.Equal(["stop"], Lines("log"));
        await RunAsync("cancel --id shop");
        await RunAsync("renew");
        await RunAsync("renew");

        Assert.Equal(["stop", "start failure"], Lines("log"));
    }

    private CertificateBuilder WithScripts(CertificateBuilder certificate, string server) =>
        certificate
            .ValidateWithHttp(Http)
            .RunBefore($"echo stop {server} >> log")
            .RunAfter($"echo start {server} >> log");
}
