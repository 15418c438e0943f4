using System.Text.Json.Nodes;

namespace CertLifecycle.Stores.Import;

/// <summary>Maps the options of one of simple-acme's DNS plugins to the settings of a DNS provider.</summary>
internal sealed class SimpleAcmeDnsProviders(
    LenientJson options,
    SimpleAcmeSecrets secrets,
    RenewalImportBuilder builder
)
{
    /// <summary>Null if no provider does what the plugin did.</summary>
    public Step? ToValidator() =>
        SimpleAcmePlugins.IdOf(options) switch
        {
            ValidationPlugin.Script when options["ChallengeType"].Text is null or "dns-01" => Script(),
            ValidationPlugin.AcmeDns => AcmeDns(),
            ValidationPlugin.Cloudflare => Dns("cloudflare", Secret("apiToken", "ApiToken")),
            ValidationPlugin.Route53 => Route53(),
            ValidationPlugin.Azure => Azure(),
            ValidationPlugin.Rfc2136 => Rfc2136(),
            ValidationPlugin.GoogleCloud => GoogleCloud(),
            ValidationPlugin.DigitalOcean => Dns("digitalocean", Secret("authToken", "ApiToken")),
            ValidationPlugin.GoDaddy => Dns(
                "godaddy",
                Secret("apiKey", "SecretSafe"),
                Secret("apiSecret", "ApiSecret")
            ),
            ValidationPlugin.Hetzner when options["UseHetznerCloud"].Flag == true => Dns(
                "hetzner",
                Secret("apiToken", "ApiToken")
            ),
            _ => null,
        };

    private static Step Dns(string provider, params (string, JsonNode?)[] settings) =>
        Steps.Create("dns", [("provider", provider), .. settings]);

    private (string, JsonNode?) Plain(string setting, string member) => (setting, options[member].Text);

    private (string, JsonNode?) Secret(string setting, string member) =>
        (setting, secrets.ToSetting(options[member], $"validator's {setting}"));

    private Step Script() =>
        Dns(
            "script",
            Plain("script", "Script"),
            Plain("createScript", "CreateScript"),
            Plain("deleteScript", "DeleteScript"),
            Plain("createScriptArguments", "CreateScriptArguments"),
            Plain("deleteScriptArguments", "DeleteScriptArguments")
        );

    private Step AcmeDns()
    {
        builder.Needs.Add(
            "The acme-dns accounts are in simple-acme's folder acme-dns, one file for each domain. "
                + "Put them into one JSON object, keyed by domain, and set the validator's storagePath."
        );
        return Dns("acme-dns", Plain("endpoint", "BaseUri"));
    }

    private Step Route53() =>
        Dns(
            "route53",
            Plain("accessKeyId", "AccessKeyId"),
            Secret("secretAccessKey", "SecretAccessKeySafe"),
            Plain("assumeRoleArn", "ARNRole"),
            Plain("region", "Region")
        );

    private Step Azure()
    {
        var environment = options["AzureEnvironment"].Text switch
        {
            "AzureCloud" => null,
            "AzureChinaCloud" => "china",
            "AzureUSGovernment" => "usgovernment",
            var other => other,
        };
        return Dns(
            "azuredns",
            Plain("tenantId", "TenantId"),
            Plain("clientId", "ClientId"),
            Secret("clientSecret", "SecretSafe"),
            ("authMethod", options["UseMsi"].Flag == true ? "msi" : null),
            Plain("subscriptionId", "SubscriptionId"),
            Plain("resourceGroup", "ResourceGroupName"),
            Plain("zone", "HostedZone"),
            ("environment", environment)
        );
    }

    private Step Rfc2136() =>
        Dns(
            "rfc2136",
            ("nameserver", $"{options["ServerHost"].Text}:{options["ServerPort"].Text ?? "53"}"),
            Plain("tsigKey", "TsigKeyName"),
            Secret("tsigSecret", "TsigKeySecret"),
            ("tsigAlgorithm", $"hmac-{options["TsigKeyAlgorithm"].Text?.ToLowerInvariant() ?? "md5"}")
        );

    private Step GoogleCloud() =>
        Dns(
            "gcloud",
            ("serviceAccount", options["ServiceAccountKeyPath"].Text is { } path ? $"file:{path}" : null),
            Plain("project", "ProjectId")
        );
}
