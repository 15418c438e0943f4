namespace CertLifecycle.Tests.Hooks;

public sealed class AuditTests : Rig
{
    [Fact]
    public async Task EveryKindOfHook_WritesARow_WithWhoAskedAndNoSecret()
    {
        Start(certificate =>
            Shop(certificate)
                .RunCommand("echo out; echo err >&2; sleep 0.1; exit 2", hook =>
                {
                    hook.Id = "first";
                    hook.Name = "The first";
                })
                .RunDelegate("mine", (context, _) =>
                    throw new InvalidOperationException($"password=hunter22 for {context.Event}")
                )
                .RunDelegate(
                    "stuck",
                    (_, _) => new TaskCompletionSource().Task,
                    hook => hook.Timeout = TimeSpan.FromSeconds(1)
                )
                .RunCommand("true", hook => hook.Enabled = false)
        );

        await Manager.RenewAsync("shop", new() { TriggeredBy = "ops\n" });

        var rows = await Hooks.GetHistoryAsync();
        Assert.Equal(
            ["timeout after 1s", "password=[REDACTED] for Created", "exit code 2: err"],
            rows.Select(row => row.Error)
        );
        Assert.Equal("ops", rows[2].TriggeredBy);
        Assert.Equal("shop", rows[2].RenewalId);
        Assert.Equal("shop.example.com", rows[2].Domain);
        Assert.Equal(DeployEvent.Created, rows[2].Event);
        Assert.Equal(Installed().Thumbprint, rows[2].Thumbprint);
        Assert.Equal("first", rows[2].HookId);
        Assert.Equal("The first", rows[2].HookName);
        Assert.Equal(2, rows[2].ExitCode);
        Assert.Equal("out", rows[2].Output);
        Assert.Equal("err", rows[2].ErrorOutput);
        Assert.True(rows[2].Duration > TimeSpan.Zero);
        Assert.DoesNotContain("hunter22", ReadStore() + Log);
        Assert.True((await Hooks.TestAsync("hooks[3]")).Succeeded);
    }

    [Fact]
    public async Task History_IsFilteredAndPaged_AndEndsAfter120Days()
    {
        Ca.Options.Lifetime = TimeSpan.FromDays(400);
        Start(certificate =>
            Shop(certificate)
                .RunDelegate("good", (_, _) => Task.CompletedTask)
                .RunCommand("test $CERTMATE_EVENT != manual")
        );
        await ExpectAsync(RenewalOutcome.Issued);
        Clock.Advance(TimeSpan.FromDays(100));
        await Hooks.RunAsync("shop");

        async Task<int> CountAsync(HookHistoryQuery query) => (await Hooks.GetHistoryAsync(query)).Count;
        Assert.Equal(4, await CountAsync(new() { Domain = "Shop.example.com" }));
        Assert.Equal(0, await CountAsync(new() { RenewalId = "other" }));
        Assert.Equal(2, await CountAsync(new() { HookId = "good" }));
        Assert.Equal(1, await CountAsync(new() { Succeeded = false }));
        Assert.Equal(2, await CountAsync(new() { Since = Clock.GetUtcNow().AddDays(-1) }));
        var page = await Hooks.GetHistoryAsync(new() { Limit = 3 });
        Assert.Equal(
            await Hooks.GetHistoryAsync(),
            [.. page, .. await Hooks.GetHistoryAsync(new() { After = page[^1].Id })]
        );

        Clock.Advance(TimeSpan.FromDays(21));
        await ExpectAsync(RenewalOutcome.UpToDate);
        Assert.Equal(2, await CountAsync(new()));
        Assert.Equal(2, Directory.GetFiles(At("state/audit")).Length);
    }

    [Fact]
    public async Task AuditThatCannotBeWritten_DoesNotRunTheHookAgain()
    {
        Start(certificate => Shop(certificate).RunCommand("echo >> log"));
        await Manager.ListAsync();
        Write("state/audit", "a file in the folder's place");

        await ExpectAsync(RenewalOutcome.Issued);
        await ExpectAsync(RenewalOutcome.UpToDate);

        Assert.Single(Lines("log"));
        Assert.Contains("Writing the audit", Log);
    }
}
