using System.Reflection;
using System.Text.Json.Nodes;
using Microsoft.Extensions.Logging;

namespace CertLifecycle.Tests.Compatibility;

/// <summary>
/// Some names of internal classes have reached users' stores and logging settings. The expected values here are those
/// of 0.1.0: if one changes, an upgrade runs hooks again, repeats notices or slips past a log filter.
/// </summary>
public sealed class StoredNamesTests : Rig
{
    private static readonly string[] ReleasedLogCategories =
    [
        "CertLifecycle.Acme.AcmeAccounts",
        "CertLifecycle.Acme.AcmeIssuer",
        "CertLifecycle.Acme.RateLimits",
        "CertLifecycle.AspNetCore.ApiRoutes",
        "CertLifecycle.AspNetCore.CallAudit",
        "CertLifecycle.AspNetCore.ManagedNames",
        "CertLifecycle.AspNetCore.OnDemand",
        "CertLifecycle.AspNetCore.TlsFront",
        "CertLifecycle.Certificates.RevocationLists",
        "CertLifecycle.Dns.DnsValidator",
        "CertLifecycle.Engine.AdviceStage",
        "CertLifecycle.Engine.CacheStage",
        "CertLifecycle.Engine.DeliveryStage",
        "CertLifecycle.Engine.DryRunner",
        "CertLifecycle.Engine.HookAudit",
        "CertLifecycle.Engine.HookCalls",
        "CertLifecycle.Engine.Housekeeping",
        "CertLifecycle.Engine.Inspector",
        "CertLifecycle.Engine.IssueStage",
        "CertLifecycle.Engine.IssuerChain",
        "CertLifecycle.Engine.Orphans",
        "CertLifecycle.Engine.Reconciler",
        "CertLifecycle.Engine.RunFactory",
        "CertLifecycle.Engine.RunRecorder",
        "CertLifecycle.Engine.RunScopes",
        "CertLifecycle.Engine.Withdrawals",
        "CertLifecycle.HookProcess",
        "CertLifecycle.Hooks.HookDocumentSeed",
        "CertLifecycle.Hooks.HookDocuments",
        "CertLifecycle.Horizon.WebRaIssuer",
        "CertLifecycle.Hosting.ApplicationDefinitions",
        "CertLifecycle.Hosting.OwnedDefinitions",
        "CertLifecycle.Hosting.SetupCheck",
        "CertLifecycle.Management.Adopter",
        "CertLifecycle.Management.Importer",
        "CertLifecycle.Management.RenewalEditor",
        "CertLifecycle.Management.Revoker",
        "CertLifecycle.Monitoring.Notices",
        "CertLifecycle.RemoteHttp.Traces",
        "CertLifecycle.Scheduling.Scheduler",
        "CertLifecycle.Secrets.KeyRing",
        "CertLifecycle.Serving.CertificateSelector",
        "CertLifecycle.Storage.CertificateCache",
        "CertLifecycle.Storage.Records",
        "CertLifecycle.Stores.JksSink",
        "CertLifecycle.Stores.PemSink",
        "CertLifecycle.Stores.Pkcs12Sink",
        "CertLifecycle.Stores.PostgreSql.PostgreSqlStore",
        "CertLifecycle.Validation.WarmUp",
    ];

    [Fact]
    public async Task AHookOfTheDocument_IsRecordedUnderItsReleasedKey()
    {
        Start(certificate => certificate.ForNames("shop.example.com").ValidateWithHttp(Http));
        await Services
            .GetRequiredService<IHookDocumentManager>()
            .ReplaceJsonAsync(
                """{ "enabled": true, "global_hooks": [{ "id": "reload", "name": "Reload", "command": "true" }] }"""
            );

        await ExpectAsync(RenewalOutcome.Issued);

        var delivery = Assert.Single(
            JsonNode.Parse(Read("state/state/shop.json"))["orders"][0]["deliveries"].AsArray()
        );
        Assert.Equal("030d56ea950f83eac6dd2ea6", (string)delivery["step"]);
    }

    [Fact]
    public async Task NotifiersThatAReleaseHasTold_AreNotToldAgain()
    {
        var closedPort = Tools.FreePort();
        Write("tell.sh", "echo told >> told");
        Write(
            "state/notices/shop.json",
            """
            { "formatVersion": 1, "toldOfFailure": ["WebhookNotifier", "ScriptNotifier", "ScriptNotifier 2", "EmailNotifier"], "toldOfExpiry": {} }
            """
        );
        Finish = builder =>
            builder
                .AddWebhookNotifier(webhook => webhook.Url = $"http://127.0.0.1:{closedPort}/")
                .AddScriptNotifier("tell.sh")
                .AddScriptNotifier("tell.sh", "second")
                .AddEmailNotifier(email =>
                {
                    email.Host = "127.0.0.1";
                    email.Port = closedPort;
                    email.From = "engine@example.com";
                    email.To = ["ops@example.com"];
                });
        Start(certificate => Shop(certificate).RunCommand("exit 1"));

        await ExpectFailureAsync(ErrorKind.Delivery);

        Assert.Equal(4, Services.GetServices<INotifier>().Count());
        Assert.Empty(Lines("told"));
        Assert.DoesNotContain("Notifier", Log);
    }

    // A class that has been renamed takes its logger by a constant of its package's LogCategories.
    [Fact]
    public void TheLogCategories_AreTheReleasedOnes()
    {
        var types = Directory
            .GetFiles(AppContext.BaseDirectory, "CertLifecycle.*.dll")
            .Select(Assembly.LoadFrom)
            .Where(assembly => assembly != typeof(StoredNamesTests).Assembly)
            .SelectMany(assembly => assembly.GetTypes())
            .ToList();
        var pinned = types
            .Where(type => type.Name == "LogCategories")
            .SelectMany(type => type.GetFields())
            .Select(field => (string)field.GetRawConstantValue());
        var injected = types
            .SelectMany(type => type.GetConstructors())
            .SelectMany(constructor => constructor.GetParameters())
            .Select(parameter => parameter.ParameterType)
            .Where(type => type.IsGenericType && type.GetGenericTypeDefinition() == typeof(ILogger<>))
            .Select(type => type.GenericTypeArguments[0].FullName);
        var categories = pinned.Concat(injected).ToList();

        Assert.Empty(categories.Except(ReleasedLogCategories));
        Assert.Empty(ReleasedLogCategories.Except(categories).Except(types.Select(type => type.FullName)));
    }
}
