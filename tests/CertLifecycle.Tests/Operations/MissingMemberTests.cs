using System.Text;
using System.Text.Json.Nodes;
using System.Text.RegularExpressions;

namespace CertLifecycle.Tests.Operations;

/// <summary>A stored record may parse although one of its members is missing or null.</summary>
public sealed class MissingMemberTests : OperationsRig
{
    public static TheoryData<string> Collections =>
        [
            "state",
            "certificates",
            "accounts",
            "keys",
            "cache",
            "limits",
            "notices",
            "nodes",
            "versions",
            "scripts",
            "challenges",
            "audit",
            "hooks",
        ];

    [Theory]
    [MemberData(nameof(Collections))]
    public async Task WhicheverMemberIsLost_TheEngineConverges_OrNamesTheRecord(string collection)
    {
        QuickRun.SkipSlowTest();
        Ca.Options.Validation = TestValidation.AlwaysValid;
        var (backup, at) = await FillAsync();
        var cases = backup
            .Where(record => record.Key.Collection == collection)
            .OrderBy(record => record.Key.Name != "shop")
            .SelectMany(record => Spoil(record.Key, record.Value))
            .DistinctBy(spoilt => Regex.Replace(spoilt.Path, @"\[\d+\]", "[]"))
            .ToList();
        Assert.NotEmpty(cases);

        List<string> stuck = [];
        foreach (var (key, path, content) in cases)
        {
            await RestoreAsync(new(backup) { [key] = content });
            Directory.Delete(At("tls"), recursive: true);
            string[] names = collection == "hooks" ? [$"{key}", "global_hooks[reload]"] : [$"{key}"];
            if (await FindLastingErrorAsync(at) is { } error && !names.Any(error.Contains))
            {
                stuck.Add($"{key} {path}: {error}");
            }
        }

        Assert.True(stuck.Count == 0, string.Join('\n', stuck));
    }

    private static IEnumerable<(RecordKey Key, string Path, byte[] Content)> Spoil(RecordKey key, byte[] content)
    {
        var count = Descend(JsonNode.Parse(content)).Count();
        for (var index = 0; index < 2 * count; index++)
        {
            var root = JsonNode.Parse(content);
            var node = Descend(root).ElementAt(index / 2);
            var removes = index % 2 == 0;
            var path = $"{node.GetPath()} {(removes ? "missing" : "null")}";
            if (!removes)
                node.ReplaceWith<string>(null);
            else if (node.Parent is JsonObject parent)
                parent.Remove(node.GetPropertyName());
            else
                continue;

            yield return (key, path, Encoding.UTF8.GetBytes(root.ToJsonString()));
        }
    }

    private static IEnumerable<JsonNode> Descend(JsonNode node)
    {
        IEnumerable<JsonNode> children = node switch
        {
            JsonObject members => members.Select(member => member.Value),
            JsonArray items => items,
            _ => [],
        };
        return children.Where(child => child is not null).SelectMany(child => Descend(child).Prepend(child));
    }

    // One renewal has been renewed and has a failing hook, and one has a request under way and a name left out.
    private async Task<(Dictionary<RecordKey, byte[]> Backup, DateTimeOffset At)> FillAsync()
    {
        StartApplication();
        await Services.GetRequiredService<IHookDocumentManager>().ReplaceJsonAsync(Faults.FullStore.Hooks);
        await Manager.CreateAsync(Define("gone", name: "gone.example.com") with { Sinks = [] });
        Ca.Faults.FailValidation("dead.example.com", Hours(0.1));
        await RunForAsync();
        await Manager.CancelAsync("gone");
        Kit.FailDelivery = delivery => delivery.Step.Type == "shell" && delivery.Context.RenewalId == "shop";
        await Manager.RenewAsync("shop", new() { Force = true, NoCache = true });

        Ca.Faults.RateLimit(Hours(1), "example.org");
        await Manager.CreateAsync(Define("limited", name: "limited.example.org") with { Sinks = [] });
        await Manager.RenewAsync("limited");
        var challenge = new Challenge(
            Challenge.Http01,
            Identifier.Parse("shop.example.com"),
            "open-token-0123456789012",
            "open-token-0123456789012.answer"
        );
        await Services
            .GetRequiredService<CertLifecycle.Validation.ChallengeAnswers>()
            .SetAsync(challenge, isNeeded: true, default);

        Dictionary<RecordKey, byte[]> duringScripts = null;
        Kit.Clock.Advance(Hours(0.2));
        Wire.On("finalize", async call =>
        {
            duringScripts = await BackUpAsync();
            return await call.Forward();
        });
        await Manager.RenewAsync("slow", new() { Force = true, NoCache = true });
        Wire.Mend();
        Kit.FailDelivery = null;
        return (duringScripts, Now);
    }

    private void StartApplication() =>
        StartWith(builder =>
            builder
                .AddCertificate("shop", shop => Shop(shop).RunCommand("reload"))
                .AddCertificate("slow", slow =>
                    slow.ForNamesFrom<SiteNames>()
                        .ValidateWithHttp()
                        .AllowSubsetOfNames()
                        .SaveAsPem("tls/slow")
                        .RunBefore("stop")
                        .RunAfter("start")
                )
                .Services.AddSingleton(new Sites().Give("slow.example.com", "dead.example.com"))
        );

    // Forced runs stand in for the end of each back-off.
    private async Task<string> FindLastingErrorAsync(DateTimeOffset start)
    {
        Logs.Clear();
        Kit.Clock.Advance(Times.Max(start + Hours(2) - Now, TimeSpan.Zero));
        StartApplication();
        await using var application = (ServiceProvider)Services;
        await Manager.RenewDueAsync();
        var wroteKeyUnforced = File.Exists(At("tls/privkey.pem"));
        var results = await Manager.RenewManyAsync(null, new() { Force = true });
        if (results.Any(result => !result.Succeeded))
            results = await Manager.RenewManyAsync(null, new() { Force = true });

        await Manager.RenewAsync("shop", new() { Force = true, NoCache = true });
        await Hooks.GetHistoryAsync(new());
        var unexpected = Logs.FirstOrDefault(line =>
            line.Contains("NullReference", StringComparison.Ordinal)
            || line.Contains("Object reference", StringComparison.Ordinal)
            || line.Contains("Value cannot be null", StringComparison.Ordinal)
        );
        var lacksKey = !wroteKeyUnforced || !File.Exists(At("tls/slow/privkey.pem")) ? "A key was not written." : null;
        Directory.CreateDirectory(At("tls"));
        return results.SelectMany(result => result.Errors).FirstOrDefault()?.Message ?? unexpected ?? lacksKey;
    }
}
