using System.Text.Json.Nodes;

namespace CertLifecycle.Stores.Import;

/// <summary>Finds the validators that do what simple-acme's validation plugins did.</summary>
internal sealed class SimpleAcmeValidators(SimpleAcmeSecrets secrets, List<IisSite>? sites, Move move)
{
    public static string[] Patterns(Loose pattern) =>
        pattern.Text?.Split(',', StringSplitOptions.RemoveEmptyEntries | StringSplitOptions.TrimEntries) ?? [];

    /// <summary>
    /// <paramref name="overrides"/> is <c>validation.json</c>, whose entries take the place of the renewal's own plugin
    /// for some hosts.
    /// </summary>
    public void Read(Loose renewal, Loose overrides)
    {
        var names =
            move.Definition.Source?.Type == "names"
                ? move.Definition.Source.Json.Array("names").Select(name => $"{name}").ToList()
                : null;
        foreach (
            var entry in (overrides["Options"].Exists ? overrides["Options"] : overrides)
                .Items.Where(entry => entry["ValidationPluginOptions"].Exists)
                .OrderBy(entry => entry["Priority"].Number)
        )
        {
            if (entry["Regex"].Exists)
            {
                move.Needs.Add(
                    "validation.json chooses a plugin by a regular expression. If that matches names of this renewal, add a validator with onlyFor."
                );
            }
            var patterns = Patterns(entry["Pattern"]);
            List<string> matched =
            [
                .. names?.Where(name =>
                    patterns.Any(pattern => System.IO.Enumeration.FileSystemName.MatchesSimpleExpression(pattern, name))
                )
                    ?? patterns,
            ];
            names?.RemoveAll(matched.Contains);
            if (
                matched.Count > 0
                && ToValidator(entry["ValidationPluginOptions"], renewal["TargetPluginOptions"]) is { } special
            )
            {
                move.Validators.Add(special.With("onlyFor", Move.List(matched)));
            }
        }
        if (
            (names is not [] || move.Validators.Count == 0)
            && ToValidator(renewal["ValidationPluginOptions"], renewal["TargetPluginOptions"]) is { } own
        )
        {
            move.Validators.Add(own);
        }
    }

    private Step? ToValidator(Loose options, Loose target)
    {
        switch (SimpleAcmeRenewal.PluginOf(options))
        {
            case "a37b41dc":
                return null;
            case "c7d5e050" when options["Https"].Flag != true:
                if (sites is not null)
                {
                    move.Needs.Add(
                        "Self-hosting shared port 80 with IIS, which our listener cannot. If IIS has that port, use a validator of the type webroot."
                    );
                }
                return Move.Step("http", Plain("port", "Port"));
            case "a1565064":
                return Move.Step("tls-alpn", Plain("port", "Port"));
            case "1c77b3a4":
                return Move.Step(
                    "webroot",
                    ("path", FindWebRoot(options, target)),
                    ("webConfig", options["CopyWebConfig"].Flag)
                );
            case "bc27d719":
                move.LeftOut.Add(
                    "FTP's automatic TLS: ftp:// is never encrypted here, and ftps:// checks the server's certificate."
                );
                return Remote("ftp", options["Path"].Text);
            case "048aa2e7":
                return Remote("sftp", options["Path"].Text);
            case "7e191d0e":
                return Remote(
                    "webdav",
                    options["Path"].Text?.Replace('\\', '/').Split("//", 2) is ["" or "dav:" or "webdav:", var rest]
                        ? $"https://{rest}"
                        : options["Path"].Text
                );
            case "11ba2994":
                return Move.Step(
                    "rest",
                    Secret("securityToken", "SecurityToken"),
                    ("useHttps", options["UseHttps"].Flag)
                );
            case "8f1da72e" when options["ChallengeType"].Text is null or "dns-01":
                return Dns(
                    "script",
                    Plain("script", "Script"),
                    Plain("createScript", "CreateScript"),
                    Plain("deleteScript", "DeleteScript"),
                    Plain("createScriptArguments", "CreateScriptArguments"),
                    Plain("deleteScriptArguments", "DeleteScriptArguments")
                );
            case "c13acc1b":
                move.Needs.Add(
                    "The acme-dns accounts are in simple-acme's folder acme-dns, one file for each domain. Put them into one JSON object, keyed by domain, and set the validator's storagePath."
                );
                return Dns("acme-dns", Plain("endpoint", "BaseUri"));
            case "73af2c2e":
                return Dns("cloudflare", Secret("apiToken", "ApiToken"));
            case "4e5dc595":
                return Dns(
                    "route53",
                    Plain("accessKeyId", "AccessKeyId"),
                    Secret("secretAccessKey", "SecretAccessKeySafe"),
                    Plain("assumeRoleArn", "ARNRole"),
                    Plain("region", "Region")
                );
            case "aa57b028":
                return Dns(
                    "azuredns",
                    Plain("tenantId", "TenantId"),
                    Plain("clientId", "ClientId"),
                    Secret("clientSecret", "SecretSafe"),
                    ("authMethod", options["UseMsi"].Flag == true ? "msi" : null),
                    Plain("subscriptionId", "SubscriptionId"),
                    Plain("resourceGroup", "ResourceGroupName"),
                    Plain("zone", "HostedZone"),
                    (
                        "environment",
                        options["AzureEnvironment"].Text switch
                        {
                            "AzureCloud" => null,
                            "AzureChinaCloud" => "china",
                            "AzureUSGovernment" => "usgovernment",
                            var other => other,
                        }
                    )
                );
            case "ed5dc9d1":
                return Dns(
                    "rfc2136",
                    ("nameserver", $"{options["ServerHost"].Text}:{options["ServerPort"].Text ?? "53"}"),
                    Plain("tsigKey", "TsigKeyName"),
                    Secret("tsigSecret", "TsigKeySecret"),
                    ("tsigAlgorithm", $"hmac-{options["TsigKeyAlgorithm"].Text?.ToLowerInvariant() ?? "md5"}")
                );
            case "b61505e9":
                return Dns(
                    "gcloud",
                    ("serviceAccount", options["ServiceAccountKeyPath"].Text is { } key ? $"file:{key}" : null),
                    Plain("project", "ProjectId")
                );
            case "1a87d670":
                return Dns("digitalocean", Secret("authToken", "ApiToken"));
            case "966c4c3d":
                return Dns("godaddy", Secret("apiKey", "SecretSafe"), Secret("apiSecret", "ApiSecret"));
            case "7176cc8f" when options["UseHetznerCloud"].Flag == true:
                return Dns("hetzner", Secret("apiToken", "ApiToken"));
            case var plugin:
                move.LackValidator(
                    $"simple-acme-{plugin}",
                    plugin == "e45d62b9"
                        ? "Manual validation needs a person."
                        : $"There is no validator like the plugin {Text.Excerpt(options["Plugin"].Text ?? "that is missing", 40)} with these settings."
                );
                return null;
        }

        (string, JsonNode?) Plain(string setting, string member) => (setting, options[member].Text);
        (string, JsonNode?) Secret(string setting, string member) =>
            (setting, secrets.ToSetting(options[member], $"validator's {setting}"));
        static Step Dns(string provider, params (string, JsonNode?)[] settings) =>
            Move.Step("dns", [("provider", provider), .. settings]);
        Step Remote(string type, string? url) =>
            Move.Step(
                type,
                ("url", url),
                ("user", options["Credential"]["UserName"].Text),
                ("password", secrets.ToSetting(options["Credential"]["PasswordSafe"], "validator's password")),
                ("webConfig", options["CopyWebConfig"].Flag),
                ("isChallengeFolder", options["IsRootPath"].Flag == false ? true : null)
            );
    }

    private string? FindWebRoot(Loose options, Loose target)
    {
        if (options["IsRootPath"].Flag == false)
            move.Needs.Add("The validator's path is the folder of the answers themselves. Set it to the web root.");
        List<string> ids = options["SiteId"].Texts is [_] own
            ? own
            : [.. target["IncludeSiteIds"].Texts, .. target["SiteIds"].Texts, .. target["SiteId"].Texts];
        var path = options["Path"].Text
            ?? (
                sites
                    ?.Where(site => ids.Count == 0 || ids.Contains(site.Id))
                    .Select(site => site.Root)
                    .Distinct()
                    .ToList()
                    is [var root]
                    ? root
                    : null
            );
        if (path is null)
        {
            move.Needs.Add(
                $"The web root is that of the IIS site {Text.Excerpt(string.Join(", ", ids.DefaultIfEmpty("of each name")))}. Set the validator's path, or add a validator with onlyFor for each site."
            );
        }
        return path is null ? null : Environment.ExpandEnvironmentVariables(path);
    }
}
