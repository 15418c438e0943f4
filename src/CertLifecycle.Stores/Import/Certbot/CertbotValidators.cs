namespace CertLifecycle.Stores.Import;

/// <summary>Finds the validators that do what a certbot authenticator did.</summary>
internal sealed class CertbotValidators(ConfigFile conf, SourceFiles reader, RenewalImportBuilder builder)
{
    private const string DnsPrefix = "dns-";

    public async Task ReadAsync(List<string> names)
    {
        // Old plugins are named package:plugin.
        var authenticator = Get("authenticator")!.Split(':')[^1].ToLowerInvariant();
        if (authenticator == "standalone")
        {
            builder.Validators.Add(
                Steps.Create("http", ("address", Get("http01_address")), ("port", Get("http01_port")))
            );
        }
        else if (authenticator == "webroot")
        {
            AddWebRoots(names);
        }
        else if (FindDnsPlugin(authenticator) is { } plugin)
        {
            await AddDnsAsync(plugin);
        }
        else
        {
            AddUnsupported(authenticator);
        }
    }

    private static DnsPlugin? FindDnsPlugin(string authenticator)
    {
        if (!authenticator.StartsWith(DnsPrefix, StringComparison.Ordinal))
            return null;

        var name = authenticator[DnsPrefix.Length..];
        Credential[]? credentials = name switch
        {
            "cloudflare" =>
            [
                new("apiToken", "api_token", IsSecret: true),
                new("email", "email"),
                new("apiKey", "api_key", IsSecret: true),
            ],
            "digitalocean" => [new("authToken", "token", IsSecret: true)],
            "rfc2136" =>
            [
                new("nameserver", "server"),
                new("tsigKey", "name"),
                new("tsigSecret", "secret", IsSecret: true),
                new("tsigAlgorithm", "algorithm"),
            ],
            "ovh" =>
            [
                new("endpoint", "endpoint"),
                new("applicationKey", "application_key"),
                new("applicationSecret", "application_secret", IsSecret: true),
                new("consumerKey", "consumer_key", IsSecret: true),
            ],
            "route53" or "google" => [],
            _ => null,
        };
        return credentials is null ? null : new DnsPlugin(name, credentials);
    }

    private static Step WithCredentials(Step step, DnsPlugin plugin, ConfigFile? file)
    {
        foreach (var credential in plugin.Credentials)
        {
            var value = ValueOf(credential.Key);
            step = step.With(credential.Setting, credential.IsSecret ? Steps.Literal(value) : value);
        }

        if (plugin.Name == "rfc2136" && ValueOf("server") is { } server)
        {
            var host = server.Contains(':') ? $"[{server}]" : server;
            step = step.With("nameserver", $"{host}:{ValueOf("port") ?? "53"}");
            step = step.With("tsigAlgorithm", ValueOf("algorithm")?.ToLowerInvariant() ?? "hmac-md5");
        }

        return step;

        string? ValueOf(string key) => file?.Text("", $"dns_{plugin.Name}_{key}");
    }

    private string? Get(string key) => conf.Text(CertbotLineage.Parameters, key);

    private void AddUnsupported(string authenticator)
    {
        var name = Text.Excerpt(authenticator, 60);
        var hint = authenticator switch
        {
            "nginx" or "apache" => " The site's web root does the same.",
            "manual" => " The DNS providers exec and script can call its hooks.",
            _ => "",
        };
        builder.AddUnsupportedValidator($"certbot-{name}", $"There is no validator like certbot's '{name}'.{hint}");
    }

    // A name that is not in the map uses the last web root.
    private void AddWebRoots(List<string> names)
    {
        var namesByRoot = conf.Keys("webroot_map")
            .Where(names.Contains)
            .ToLookup(name => conf.Text("webroot_map", name));
        var defaultRoot = conf.List(CertbotLineage.Parameters, "webroot_path").LastOrDefault()
            ?? namesByRoot.LastOrDefault()?.Key;
        foreach (var group in namesByRoot.Where(group => group.Key != defaultRoot))
            builder.Validators.Add(Steps.Create("webroot", ("path", group.Key), ("onlyFor", Steps.List(group))));

        builder.Validators.Add(Steps.Create("webroot", ("path", defaultRoot)));
    }

    private async Task AddDnsAsync(DnsPlugin plugin)
    {
        var path = Get($"dns_{plugin.Name}_credentials");
        var step = Steps.Create(
            "dns",
            ("provider", plugin.Provider),
            ("wait", Get($"dns_{plugin.Name}_propagation_seconds"))
        );
        if (plugin.Name == "google")
        {
            step = step.With("serviceAccount", path is null ? null : $"file:{path}");
            step = step.With("project", Get("dns_google_project"));
        }

        if (plugin.Credentials.Length > 0)
            step = WithCredentials(step, plugin, await ReadCredentialsAsync(plugin, path));

        builder.Validators.Add(step);
    }

    private async Task<ConfigFile?> ReadCredentialsAsync(DnsPlugin plugin, string? path)
    {
        var file = await SourceFiles.TryAsync(
            path,
            async found => new ConfigFile(found, await reader.TextAsync(found)),
            builder.LeftOut
        );
        if (file is null)
        {
            builder.Needs.Add(
                $"The credentials in {Text.Excerpt(path ?? "certbot's file", 300)} are missing or cannot be read. "
                    + $"Give the validator its {plugin.Credentials[0].Setting}."
            );
        }

        return file;
    }

    /// <summary>A setting of our provider, and its key in the plugin's credentials file.</summary>
    private sealed record Credential(string Setting, string Key, bool IsSecret = false);

    private sealed record DnsPlugin(string Name, Credential[] Credentials)
    {
        public string Provider => Name == "google" ? "gcloud" : Name;
    }
}
