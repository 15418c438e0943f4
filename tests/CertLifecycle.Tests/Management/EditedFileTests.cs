using System.Text;
using System.Text.Json;
using Json.Schema;

namespace CertLifecycle.Tests.Management;

public sealed class EditedFileTests : Rig
{
    private const string Path = "state/shop.renewal.json";

    [Fact]
    public async Task AddedEditedAndDeleted_TakeEffectInARunningHost()
    {
        StartWith();
        await StartServiceAsync();
        await Manager.ListAsync();

        Write(Path, Text());
        await Tools.EventuallyAsync(
            () => Lines("hook.log").Length == 1 && Read(Path).Contains("history", StringComparison.Ordinal),
            () => Log
        );
        Write(Path, Read(Path).Replace("shop.example.com", "new.example.com"));
        await Tools.EventuallyAsync(() => Lines("hook.log").Length == 2, () => Log);
        File.Delete(At(Path));
        Clock.Advance(TimeSpan.FromDays(56));
        Write("state/other.RENEWAL.json", Text("other"));
        await Tools.EventuallyAsync(() => Lines("hook.log").Length == 3, () => Log);

        Assert.Equal(["shop.example.com", "new.example.com", "other.example.com"], Lines("hook.log"));
        Assert.Equal("other", Assert.Single(await Manager.ListAsync()).Id);
    }

    [Fact]
    public async Task EditDuringARenewal_IsKept_AndSoAreCommentsAndUnknownMembers()
    {
        Write(Path, Text());
        var edited = Text()
            .Replace(
                "\"id\"",
                "// Ask the web team first.\n  \"note\": { \"ticket\": 7 },\n  \"friendlyName\": \"Edited\", \"id\""
            );
        Wire.On("finalize", call =>
        {
            Write(Path, edited);
            return call.Forward();
        });
        StartWith();

        await ExpectAsync(RenewalOutcome.Issued);

        Assert.StartsWith(edited[..edited.LastIndexOf(']')], Read(Path));
        Assert.Equal("Edited", (await Manager.GetAsync("shop")).FriendlyName);
        Assert.Single((await Manager.GetAsync("shop")).History);
    }

    [Fact]
    public async Task RenamedInBoth_KeepsItsCertificate_WhileACopyMayNotTakeItsFiles()
    {
        Write(Path, Text());
        StartWith();
        await ExpectAsync(RenewalOutcome.Issued);

        Write("state/store.renewal.json", Read(Path).Replace("\"shop\"", "\"store\""));
        File.Delete(At(Path));
        Clock.Advance(TimeSpan.FromDays(10));
        await ExpectAsync(RenewalOutcome.UpToDate);
        Assert.Equal(1, Ca.OrderCount);
        Assert.Single(Lines("hook.log"));
        Assert.Equal(Installed("shop-tls").Thumbprint, (await Manager.GetCertificateAsync("store")).Thumbprint);
        Assert.Equal(["store.json"], Directory.GetFiles(At("state/certificates")).Select(System.IO.Path.GetFileName));

        // The copy still names the original's folder, which it may not take over.
        Write("state/copy.renewal.json", Read("state/store.renewal.json").Replace("\"store\"", "\"copy\""));
        Failure((await Manager.RenewDueAsync())[0], ErrorKind.Delivery, "is written by the renewal 'store'");
        Assert.Equal(1, Ca.OrderCount);
        Assert.Equal(Ca.Certificates[0].SerialNumber, Installed("shop-tls").SerialNumber);
    }

    [Fact]
    public async Task Deleted_ItsKeyIsRemovedOnceTheCertificateHasExpired()
    {
        Write(Path, Text());
        StartWith();
        await ExpectAsync(RenewalOutcome.Issued);
        File.Delete(At(Path));

        foreach (var (days, left) in new[] { (89, 1), (2, 0) })
        {
            Clock.Advance(TimeSpan.FromDays(days));
            await Manager.RenewDueAsync();
            Assert.Equal(left, Directory.GetFiles(At("state/certificates")).Length);
        }
    }

    [Fact]
    public async Task FileOfACodeDefinition_ComesBackIfDeleted_AndItsCopyIsNotRetired()
    {
        Start();
        await ExpectAsync(RenewalOutcome.Issued);
        var text = Read(Path);
        File.Delete(At(Path));
        await ExpectAsync(RenewalOutcome.UpToDate);

        Write(
            "state/blog.renewal.json",
            text.Replace("\"id\": \"shop\"", "\"id\": \"blog\"")
                .Replace("shop.example", "blog.example")
                .Replace("/tls", "/blog")
        );

        Assert.Equal(
            [RenewalOutcome.Issued, RenewalOutcome.UpToDate],
            (await Start().RenewDueAsync()).Select(result => result.Outcome)
        );
    }

    [Fact]
    public async Task TwoIdsThatDifferOnlyInCase_DoNotUndoEachOther()
    {
        Write(Path, Text());
        StartWith();
        await ExpectAsync(RenewalOutcome.Issued);
        Write("state/Shop.renewal.json", Text("Shop").Replace("Shop.example", "other.example"));

        var results = await Manager.RenewDueAsync();

        Failure(results.Single(result => result.Id == "Shop"), ErrorKind.Configuration, "another letter case");
        Assert.Equal(1, Ca.OrderCount);
    }

    [Theory]
    [InlineData("utf-8")]
    [InlineData("utf-16")]
    [InlineData("utf-16BE")]
    public async Task AsEditorsSaveIt_ReadsTheSame_AndItsSecretIsEncrypted(string encoding)
    {
        var text = Text()
            .Replace(
                "\"id\"",
                "/* ü */ \"Issuer\": { \"TYPE\": \"ACME\", \"Proxy\": \"http://ops:hunter2@127.0.0.1:1\", },\n  \"Id\""
            )
            .Replace("\"source\"", "\"SOURCE\"")
            .Replace("\n", "\r\n");
        Directory.CreateDirectory(At("state"));
        File.WriteAllText(At(Path), text, Encoding.GetEncoding(encoding));
        StartWith();

        await ExpectAsync(RenewalOutcome.Issued);
        await ExpectAsync(RenewalOutcome.UpToDate);

        Assert.Contains("/* ü */", Read(Path));
        Assert.DoesNotContain("hunter2", Read(Path));
    }

    [Theory]
    [InlineData("\"names\", \"names\"", "\"names\" \"names\"", "line 3")]
    [InlineData("\"shop\"", "\"blog\"", "line 2: id is 'blog', but must match the file name")]
    [InlineData("\"pem\"", "\"pme\"", "line 5: sinks[0] has the type 'pme'")]
    [InlineData("shop.example.com", "shop example", "line 3: source.names")]
    public async Task Broken_IsReportedWithNameAndLine_LeftAlone_AndStopsNothingElse(
        string old,
        string broken,
        string expected
    )
    {
        var text = Text().Replace(old, broken);
        Write(Path, text);
        Write("state/other.renewal.json", Text("other"));
        StartWith();

        var results = await Manager.RenewDueAsync();

        Failure(results[1], ErrorKind.Configuration, At(Path), expected);
        Assert.Equal(RenewalOutcome.Issued, results[0].Outcome);
        Assert.Equal(text, Read(Path));
        Assert.Equal(RenewalCondition.Broken, (await Manager.GetAsync("shop")).Condition);
    }

    [Fact]
    public async Task Schema_AcceptsWhatTheEngineWrites_AndRejectsTypingMistakes()
    {
        var schema = JsonSchema.FromFile(System.IO.Path.Combine(Tools.Repository, "docs", "renewal.schema.json"));
        bool IsValid(string json) => schema.Evaluate(JsonElement.Parse(json)).IsValid;
        Start(certificate =>
            Shop(certificate)
                .WithCommonName("shop.example.com")
                .WithFriendlyName("Shop")
                .WithKey(KeyType.P384)
                .SplitBy(OrderSplit.Host)
                .ReuseKey()
                .WithReuseDays(2)
                .WithSchedule(schedule =>
                {
                    schedule.RenewalDays = 50;
                    schedule.RenewalDaysRange = 5;
                    schedule.RenewalMinimumValidDays = 7;
                    schedule.RenewalDisableServerSchedule = false;
                })
                .UseAcme(acme =>
                {
                    acme.Email = "ops@example.com";
                    acme.Proxy = "none";
                    acme.Pace = false;
                    acme.PollTimeout = TimeSpan.FromSeconds(9);
                    acme.StagingDirectory = new("https://staging.test/directory");
                })
                .FallBackToAcme(acme =>
                {
                    acme.Directory = new("https://second.test/directory");
                    acme.EabKeyId = "kid";
                    acme.EabKey = "c2VjcmV0";
                })
                .ValidateWithTlsAlpn(Tls)
                .ValidateWithWebRoot(".", true, new("http://127.0.0.1:1"))
                .RunBefore("true")
                .RunAfter("true")
                .RunCommand("true", command =>
                {
                    command.Timeout = TimeSpan.FromSeconds(5);
                    command.OnEvents = [DeployEvent.Created];
                    command.RunInDryRun = false;
                    command.WorkingDirectory = ".";
                })
        );
        await ExpectAsync(RenewalOutcome.Issued);
        await Manager.PauseAsync("shop");

        Assert.True(IsValid(Read(Path)) && IsValid(Text()), Read(Path));
        Assert.All(
            [
                ("\"sinks\"", "\"sink\""),
                ("\"folder\"", "\"foldr\""),
                ("\"P384\"", "\"P512\""),
                ("\"created\"", "\"made\""),
                ("\"email\"", "\"mail\""),
            ],
            typo => Assert.False(IsValid(Read(Path).Replace(typo.Item1, typo.Item2)))
        );
    }

    private string Text(string id = "shop") =>
        $$"""
            {
              "id": "{{id}}",
              "source": { "type": "names", "names": ["{{id}}.example.com"] },
              "validators": [{ "type": "http", "address": "127.0.0.1", "port": {{Http.Port}} }],
              "sinks": [{ "type": "pem", "folder": "{{id}}-tls" }],
              "hooks": [{ "type": "shell", "command": "echo $CERTMATE_DOMAIN >> hook.log" }]
            }
            """;
}
