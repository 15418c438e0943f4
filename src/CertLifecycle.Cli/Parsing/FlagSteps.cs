using System.Net;
using System.Text.Json.Nodes;

namespace CertLifecycle.Cli;

/// <summary>Turns flags into steps. The engine checks them.</summary>
internal sealed class FlagSteps(Arguments flags, CancellationToken cancellationToken)
{
    public Uri? Directory()
    {
        if (flags.Get(Flags.Profile) is { } profile)
        {
            return flags.Has(Flags.Directory)
                    ? throw new UsageException(
                        $"{Flags.Profile} names a CA at Horizon, and so does {Flags.Directory}. Give one; for a certificate profile use {Flags.AcmeProfile}."
                    )
                : Uri.TryCreate(
                    Environment.GetEnvironmentVariable("HRZ_ENDPOINT")?.Trim(),
                    UriKind.Absolute,
                    out var endpoint
                )
                    ? AcmeDirectories.Horizon(endpoint, profile)
                : throw new UsageException(
                    $"{Flags.Profile} needs Horizon's address in the variable HRZ_ENDPOINT. For another CA, give {Flags.Directory}."
                );
        }
        return flags.Get(Flags.Directory) is not { } text
            ? null
            : text.ToLowerInvariant() switch
            {
                "letsencrypt" => AcmeDirectories.LetsEncrypt,
                "letsencrypt-staging" => AcmeDirectories.LetsEncryptStaging,
                "google" => AcmeDirectories.GoogleTrustServices,
                "zerossl" => AcmeDirectories.ZeroSsl,
                _ => Uri.TryCreate(text, UriKind.Absolute, out var url)
                    ? url
                    : throw new UsageException($"{Flags.Directory} is no URL. {Flags.Directory.Help}"),
            };
    }

    /// <summary>
    /// At the same CA and with no other account, what the flags do not say stays as in <paramref name="earlier"/>, and
    /// so does its account. An imported one may have no address.
    /// </summary>
    public async Task<Step> AcmeAsync(Step? earlier)
    {
        var directory = Directory();
        var account = flags.Get(Flags.Account);
        var isSameCa =
            earlier?.Type == "acme"
            && (
                directory is null
                || (Uri.TryCreate(earlier.Json.String("directory"), UriKind.Absolute, out var old) && old == directory)
            );
        var isSameAccount =
            isSameCa
            && (
                account is null
                || (
                    earlier!.Json.String("email") is { } email
                        ? account.Equals(email, StringComparison.OrdinalIgnoreCase)
                        : earlier.Json.String("accountKey") is not null
                )
            );
        var step =
            !isSameCa ? new Step("acme")
            : isSameAccount ? earlier!
            : earlier!.With("accountKey", null).With("accountName", null);

        // The Horizon client never asks about terms.
        return Over(
            step,
            ("directory", directory?.OriginalString),
            ("email", account),
            ("acceptTermsOfService", flags.Has(Flags.AcceptTos) || flags.Has(Flags.Profile) ? true : null),
            ("eabKeyId", flags.Get(Flags.EabKeyId)),
            ("eabKey", await flags.StoredSecretAsync(Flags.EabKey, cancellationToken)),
            ("profile", flags.Get(Flags.AcmeProfile)),
            ("preferredChain", flags.Get(Flags.PreferredChain)),
            ("trustedRootsFile", flags.Path(Flags.CaBundle))
        );
    }

    public Step WebRa(Step? earlier) =>
        Over(
            earlier?.Type == "webra" ? earlier : new Step("webra"),
            ("profile", flags.Get(Flags.Profile)),
            ("commonName", flags.Get(Flags.CommonName)),
            ("organizationalUnits", List(Flags.Ou)),
            ("emails", List(Flags.Emails)),
            ("msGuid", flags.Get(Flags.MsGuid)),
            ("msSid", flags.Get(Flags.MsSid)),
            ("owner", flags.Get(Flags.Owner)),
            ("team", flags.Get(Flags.Team)),
            ("contactEmail", flags.Get(Flags.Contact)),
            ("labels", List(Flags.Labels)),
            ("trustedRootsFile", flags.Path(Flags.CaBundle))
        );

    /// <summary>
    /// Empty if no flag asks for one. With <paramref name="orListeners"/> it is the two listeners then.
    /// </summary>
    public List<Step> Validators(bool orListeners = false)
    {
        var http = flags.Number(Flags.HttpPort, 1, 65535);
        var tls = flags.Number(Flags.TlsPort, 1, 65535);
        var address = flags.Get(Flags.Listen);
        if (address is not null && IPEndPoint.TryParse(address, out var endpoint) && endpoint.Port > 0)
        {
            address = $"{endpoint.Address}";
            http = http ?? (tls is null ? endpoint.Port : null);
        }
        if (!flags.Has(Flags.DnsProvider) && (flags.Has(Flags.DnsResolvers) || flags.Has(Flags.DnsWait)))
            throw new UsageException($"{Flags.DnsResolvers} and {Flags.DnsWait} need {Flags.DnsProvider}.");
        if (
            http is null
            && tls is null
            && !flags.Has(Flags.WebRoot)
            && !flags.Has(Flags.DnsProvider)
            && (orListeners || address is not null)
        )
        {
            http = 80;
            tls = 443;
        }

        Step?[] steps =
        [
            tls is null ? null : Over(new("tls-alpn"), ("address", address), ("port", tls)),
            http is null ? null : Over(new("http"), ("address", address), ("port", http)),
            flags.Path(Flags.WebRoot) is { } root ? Over(new("webroot"), ("path", root)) : null,
            flags.Get(Flags.DnsProvider) is { } code
                ? Over(
                    new("dns"),
                    ("provider", code),
                    ("resolvers", List(Flags.DnsResolvers)),
                    ("wait", flags.Number(Flags.DnsWait, 0, 86_400))
                )
                : null,
        ];
        return [.. steps.OfType<Step>()];
    }

    public async Task<List<Step>> SinksAsync()
    {
        foreach (
            var (flag, needed) in new[]
            {
                (Flags.Pfx, Flags.PfxPassword),
                (Flags.PfxPassword, Flags.Pfx),
                (Flags.Jks, Flags.JksPassword),
                (Flags.Jks, Flags.JksAlias),
                (Flags.JksPassword, Flags.Jks),
                (Flags.WinMachine, Flags.WinStore),
                (Flags.WinTpm, Flags.WinStore),
            }
        )
        {
            if (flags.Has(flag) && !flags.Has(needed))
                throw new UsageException($"{flag} needs {needed}.");
        }

        // A server that is given only this file needs the chain in it.
        var cert = flags.Path(Flags.Cert);
        var key = flags.Path(Flags.Key);
        var fullChain = flags.Path(Flags.FullChain);
        var isCombined = cert is not null && cert == key;
        var isAlone = flags.Has(Flags.Chain) || fullChain is not null;
        JsonNode? overwrite = flags.Has(Flags.Overwrite) ? true : null;
        Step?[] steps =
        [
            (cert ?? key ?? fullChain) is null && !isAlone
                ? null
                : Over(
                    new("pem"),
                    ("fullChainPath", fullChain),
                    (
                        isCombined ? "combinedPath"
                        : isAlone ? "certificatePath"
                        : "fullChainPath",
                        cert
                    ),
                    ("keyPath", isCombined ? null : key),
                    ("chainPath", flags.Path(Flags.Chain)),
                    ("overwrite", overwrite)
                ),
            !flags.Has(Flags.Pfx)
                ? null
                : Over(
                    new("pkcs12"),
                    ("path", flags.Path(Flags.Pfx)),
                    ("password", await flags.StoredSecretAsync(Flags.PfxPassword, cancellationToken)),
                    ("overwrite", overwrite)
                ),
            !flags.Has(Flags.Jks)
                ? null
                : Over(
                    new("jks"),
                    ("path", flags.Path(Flags.Jks)),
                    ("password", await flags.StoredSecretAsync(Flags.JksPassword, cancellationToken)),
                    ("alias", flags.Get(Flags.JksAlias)),
                    ("keyPassword", await flags.StoredSecretAsync(Flags.JksKeyPassword, cancellationToken)),
                    ("overwrite", overwrite)
                ),
            !flags.Has(Flags.WinStore)
                ? null
                : Over(
                    new("windows-store"),
                    ("location", flags.Has(Flags.WinMachine) ? "machine" : "user"),
                    ("useTpm", flags.Has(Flags.WinTpm) ? true : null)
                ),
        ];
        return [.. steps.OfType<Step>()];
    }

    public List<Step> Hooks()
    {
        if (flags.Path(Flags.Script) is { } script && !File.Exists(script))
            throw new UsageException($"{Flags.Script} names '{script}', which does not exist. Correct the path.");
        return
        [
            .. flags
                .All(Flags.Hook)
                .Select(command =>
                    Over(
                        new("shell"),
                        ("command", command),
                        ("workingDirectory", UsesThisFolder(command) ? Environment.CurrentDirectory : null)
                    )
                ),
            .. flags.All(Flags.Script).Select(path => Over(new("script"), ("path", Path.GetFullPath(path)))),
            .. flags
                .All(Flags.Discovery)
                .Select(campaign =>
                    Over(new("discovery"), ("campaign", campaign), ("trustedRootsFile", flags.Path(Flags.CaBundle)))
                ),
        ];
    }

    // A timer starts elsewhere. But a command that does not need this folder must not fail once it is gone.
    private static bool UsesThisFolder(string command) =>
        command
            .Split([' ', '\t', ';', '&', '|', '<', '>', '"', '\'', '(', ')'], StringSplitOptions.RemoveEmptyEntries)
            .Any(word =>
                !Path.IsPathRooted(word)
                && (word.StartsWith("./", StringComparison.Ordinal) || Path.Exists(word.Split('/', '\\')[0]))
            )
        || command
            .Split('>')
            .Skip(1)
            .Any(target =>
                target.TrimStart(' ', '"', '\'') is [not ('/' or '&' or '$' or '~' or '%'), ..] and not [_, ':', ..]
            );

    private static Step Over(Step step, params (string Name, JsonNode? Value)[] settings) =>
        settings
            .Where(setting => setting.Value is not null)
            .Aggregate(step, (own, setting) => own.With(setting.Name, setting.Value));

    private JsonArray? List(Flag flag) =>
        flags.List(flag) is [_, ..] texts ? new JsonArray([.. texts.Select(text => (JsonNode)text)]) : null;
}
