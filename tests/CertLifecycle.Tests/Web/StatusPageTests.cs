using PuppeteerSharp;

namespace CertLifecycle.Tests.Web;

public sealed class StatusPageTests : ManagementRig
{
    private const string Markup = "<img src=x onerror=alert(1)>";

    /// <summary>With SCREENSHOTS set to a folder, it saves the pictures for the docs there.</summary>
    [Fact]
    public async Task InChromium_ItListsSearchesPagesRenewsAndTests_AndAllTextStaysText()
    {
        var chromium = Tools.Find("chromium");
        await FillAsync();
        await using var browser = await Puppeteer.LaunchAsync(
            new()
            {
                ExecutablePath = chromium,
                UserDataDir = At("browser"),
                Timeout = 120_000,
                Args =
                [
                    "--disable-gpu",
                    "--disable-quic",
                    "--no-proxy-server",
                    "--host-resolver-rules=\"MAP * ~NOTFOUND, EXCLUDE 127.0.0.1\"",
                    .. Environment.IsPrivilegedProcess ? ["--no-sandbox"] : Array.Empty<string>(),
                ],
            }
        );
        await (await browser.NewPageAsync()).GoToAsync($"http://{Http}/login/admin", 90_000);
        var page = await browser.NewPageAsync();
        page.DefaultTimeout = 90_000;
        page.DefaultNavigationTimeout = 90_000;
        List<string> complaints = [];
        page.PageError += (_, error) => complaints.Add(error.Message);
        page.Console += (_, line) => complaints.Add(line.Message.Text);
        page.Request += (_, sent) =>
            complaints.AddRange(
                sent.Request.Url.StartsWith($"http://{Http}/", StringComparison.Ordinal) || sent.Request.Url == "data:,"
                    ? []
                    : [sent.Request.Url]
            );
        await page.SetViewportAsync(new() { Width = 1180, Height = 720 });

        await page.GoToAsync($"http://{Http}/certificates");
        await UntilAsync("#range", "1 to 50 of 60");
        Assert.Equal(
            ["Expired", "Failing", "Not installed", "Paused", "Valid"],
            (await TextsAsync("#rows .badge"))[..5]
        );
        var backgrounds = new HashSet<string>();
        foreach (var scheme in new[] { "dark", "light" })
        {
            await page.EmulateMediaFeaturesAsync([
                new() { MediaFeature = MediaFeature.PrefersColorScheme, Value = scheme },
            ]);
            backgrounds.Add(
                await page.EvaluateExpressionAsync<string>("getComputedStyle(document.body).backgroundColor")
            );
            await ShootAsync($"status-{scheme}");
        }

        Assert.Equal(2, backgrounds.Count);
        await page.ClickAsync("#next");
        await UntilAsync("#range", "51 to 60 of 60");
        await page.TypeAsync("#search", "onerror");
        await UntilAsync("#range", "1 to 1 of 1");
        Assert.EndsWith(Markup, (await TextsAsync("#rows a"))[0]);

        await page.ClickAsync("#rows tr");
        await UntilAsync("pre", "<b>reloaded</b>");
        await page.ClickAsync("button.test");
        await UntilAsync("#outcome", "The hook succeeded.");
        await page.ClickAsync("#renew");
        await UntilAsync("#outcome", "Issued.");
        Assert.Equal(2, Ca.Certificates.Count(certificate => certificate.Names[0] == "odd.example.com"));
        Assert.Contains(await TextsAsync("#body small"), text =>
            text.Contains("by the-admin", StringComparison.Ordinal)
        );
        Assert.Empty(await TextsAsync("img, b"));

        await page.GoToAsync($"http://{Http}/certificates/#mail");
        await UntilAsync("#title", "Mail gateway");
        await ShootAsync("status-detail");
        Assert.Empty(complaints);

        Task<string[]> TextsAsync(string selector) =>
            page.EvaluateFunctionAsync<string[]>(
                "selector => [...document.querySelectorAll(selector)].map(element => element.textContent)",
                selector
            );

        Task UntilAsync(string selector, string text) =>
            Tools.EventuallyAsync(
                async () => await TextsAsync(selector) is [var first, ..] && first == text,
                () => $"{selector}: {text}. {string.Join(' ', complaints)}"
            );

        Task ShootAsync(string name) =>
            Environment.GetEnvironmentVariable("SCREENSHOTS") is { } folder
                ? page.ScreenshotAsync(Path.Combine(folder, $"{name}.png"))
                : Task.CompletedTask;
    }

    private async Task FillAsync()
    {
        Ca.Options.ChooseLifetime = names =>
            TimeSpan.FromDays(
                names[0].Split('.')[0] switch
                {
                    "legacy" => 30,
                    "api" => 45,
                    "edge" => 47,
                    _ => 90,
                }
            );
        Configure = options =>
        {
            options.RunInBackground = false;
            options.NodeName = "web-1";
        };
        await ManageAsync(_ => { });
        await AddAsync("legacy", "Old intranet");
        await AddAsync("docs", "Documentation", days: 9);
        await AddAsync("api", "Public API");
        await AddAsync("shop", "Web shop", days: 6);
        await AddAsync("staging", "Staging", days: 11);
        await AddAsync("edge", "Edge cache", days: 8);
        await AddAsync("odd", Markup, "echo '<b>reloaded</b>'", days: 2);
        await Manager.EditAsync("odd", definition =>
            definition with
            {
                FriendlyName = $"Customer portal, with a name that is long enough to be cut off {Markup}",
            }
        );
        await Manager.PauseAsync("staging");
        await AddAsync("mail", "Mail gateway", "echo 'postfix: configuration test failed' >&2; exit 1");
        for (var index = 1; index <= 52; index++)
        {
            await Manager.CreateAsync(
                new CertificateBuilder($"tenant-{index}")
                    .ForNames($"tenant-{index}.example.com")
                    .ValidateInApplication()
                    .Build()
            );
        }
        Array.ForEach(["legacy", "api"], id => Ca.Faults.FailValidation($"{id}.example.com", TimeSpan.FromDays(9)));
        Clock.Advance(TimeSpan.FromDays(4));
        await Manager.RenewDueAsync();

        async Task AddAsync(string id, string name, string command = "true", int days = 0)
        {
            Clock.Advance(TimeSpan.FromDays(days));
            await Manager.CreateAsync(
                new CertificateBuilder(id)
                    .WithFriendlyName(name)
                    .ForNames($"{id}.example.com")
                    .ValidateInApplication()
                    .RunCommand(command)
                    .Build()
            );
            await Manager.RenewAsync(id);
        }
    }
}
