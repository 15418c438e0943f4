using System.Globalization;

namespace CertLifecycle.Stores.Import;

/// <summary>Reads one <c>renewal/*.conf</c> of certbot, with the certificate and the account that it names.</summary>
internal sealed class CertbotLineage(string file, SourceFiles reader, RenewalImportBuilder builder)
{
    public const string Parameters = "renewalparams";
    private const double MinIntervalDays = 0.001;
    private const double MaxIntervalDays = 36_500;

    private readonly string _name = Path.GetFileNameWithoutExtension(file);
    private ConfigFile _conf = null!;
    private string _root = "";

    public async Task ReadAsync()
    {
        _conf = new ConfigFile(file, await reader.TextAsync(file));
        if (
            _conf.Text("", "cert") is not { } certificatePath
            || certificatePath.Contains('\0')
            || Get("authenticator") is null
        )
        {
            throw SourceFiles.Unreadable(
                file,
                "It is no renewal of certbot: it lacks cert, or authenticator in [renewalparams]."
            );
        }

        var folder = Path.GetDirectoryName(file)!;
        _root = Path.GetFileName(folder).Equals("renewal", StringComparison.OrdinalIgnoreCase)
            ? Path.GetDirectoryName(folder)!
            : Path.GetFullPath(Path.Combine(certificatePath, "..", "..", ".."), folder);
        builder.SetName(_name, friendlyName: null);

        var names = await ReadCertificateAsync();
        await ReadAccountAsync();
        await new CertbotValidators(_conf, reader, builder).ReadAsync(names);
        await new CertbotHooks(_conf, _root, reader, builder).ReadAsync();
        builder.Definition = builder.Definition with
        {
            KeyType = ReadKeyType(),
            ReuseKey = IsSet("reuse_key") ? true : null,
            AllowSubsetOfNames = IsSet("allow_subset_of_names") ? true : null,
            Schedule = ReadSchedule(),
        };

        if (Get("autorenew")?.Equals("False", StringComparison.OrdinalIgnoreCase) == true)
            builder.Needs.Add("certbot had autorenew switched off. Resume the renewal if it is wanted.");
        if (IsSet("must_staple"))
            builder.LeftOut.Add("must_staple: new certificates do not ask for OCSP stapling.");
    }

    private string? Get(string key) => _conf.Text(Parameters, key);

    private bool IsSet(string key) => Get(key)?.Equals("True", StringComparison.OrdinalIgnoreCase) == true;

    // The stated paths are absolute. If certbot's folder has been copied, the files of the copy are preferred.
    private string? Locate(string key)
    {
        var stated = _conf.Text("", key);
        if (stated?.Split('/', '\\') is not [.., var lineage, var name])
            return stated;

        var inThisTree = Path.Combine(_root, "live", lineage, name);
        return File.Exists(inThisTree) ? inThisTree : stated;
    }

    /// <summary>Adds the certificate, its sink and its history, and returns its names.</summary>
    private async Task<List<string>> ReadCertificateAsync()
    {
        var leaf = Locate("cert");
        var chain = Locate("chain");
        var fullChain = Locate("fullchain");
        var key = Locate("privkey");
        builder.Sinks.Add(
            Steps.Create(
                "pem",
                ("certificatePath", leaf),
                ("chainPath", chain),
                ("fullChainPath", fullChain),
                ("keyPath", key),
                ("overwrite", true)
            )
        );

        var hasFullChain = File.Exists(fullChain);
        var options = new CertificateReadOptions
        {
            KeyPath = key,
            ChainPath = !hasFullChain && File.Exists(chain) ? chain : null,
        };
        var certificate = await reader.TryCertificateAsync(hasFullChain ? fullChain : leaf, options, builder.LeftOut);
        certificate ??= await reader.TryCertificateAsync(leaf, new(), problems: []);

        var names = certificate is null ? NamesFromSettings() : Steps.NamesOf(certificate);
        builder.Definition = builder.Definition with { Source = names.Count > 0 ? Steps.NamesSource(names) : null };
        if (certificate is null)
        {
            var advice =
                names.Count == 0
                    ? "Its names are unknown: give the renewal a source."
                    : "The names are only a hint from the settings: check them.";
            builder.Needs.Add(
                $"The certificate {Text.Excerpt(leaf!, 300)} is missing or cannot be read, "
                    + $"so resuming orders a new one. {advice}"
            );
            return names;
        }

        builder.Certificates.Add(new() { Certificate = certificate });
        await ReadArchiveAsync();
        return names;
    }

    private List<string> NamesFromSettings()
    {
        var domains = _conf.List(Parameters, "domains");
        return domains.Count > 0 ? domains : [.. _conf.Keys("webroot_map")];
    }

    // The archive is the only history that certbot keeps.
    private async Task ReadArchiveAsync()
    {
        var files = SourceFiles.Files(Path.Combine(_root, "archive", _name));
        foreach (var path in files.Where(path => Path.GetFileName(path).StartsWith("cert", StringComparison.Ordinal)))
        {
            if (await reader.TryCertificateAsync(path, new(), problems: []) is { } certificate)
                builder.AddIssuance(certificate);
        }

        builder.History.Sort((left, right) => left.At.CompareTo(right.At));
    }

    private async Task ReadAccountAsync()
    {
        var folder = FindAccountFolder();
        var registration = await reader.TryJsonAsync(folder, "regr.json", builder.LeftOut);
        var key = await reader.TryJsonAsync(folder, "private_key.json", builder.LeftOut);
        builder.AccountKey = AccountKeys.FromJwk(key);

        var contact = registration["body"]["contact"].Texts.FirstOrDefault();
        builder.Email = contact?.Replace("mailto:", "", StringComparison.Ordinal)
            ?? _conf.List(Parameters, "email").FirstOrDefault();
        builder.SetIssuerSetting("preferredChain", Get("preferred_chain"));
        builder.SetIssuerSetting("profile", Get("required_profile") ?? Get("preferred_profile"));

        var server = Get("server");
        builder.ChooseCa(CaAddresses.FindPublic(server, folderName: null) ?? server, registration["uri"].Text);
    }

    private string? FindAccountFolder()
    {
        var accounts = Path.Combine(_root, "accounts");
        if (!Directory.Exists(accounts))
            return null;

        var search = new EnumerationOptions { RecurseSubdirectories = true, MaxRecursionDepth = 10 };
        return Directory
            .EnumerateDirectories(accounts, "*", search)
            .FirstOrDefault(path => Path.GetFileName(path) == Get("account"));
    }

    private KeyType ReadKeyType()
    {
        if (Get("key_type")?.ToLowerInvariant() == "ecdsa")
        {
            return Get("elliptic_curve")?.ToLowerInvariant() switch
            {
                "secp384r1" => KeyType.P384,
                "secp521r1" => KeyType.P521,
                _ => KeyType.P256,
            };
        }

        if (!int.TryParse(Get("rsa_key_size"), CultureInfo.InvariantCulture, out var size))
            return KeyType.Rsa2048;

        return size switch
        {
            <= 2048 => KeyType.Rsa2048,
            <= 3072 => KeyType.Rsa3072,
            < 8192 => KeyType.Rsa4096,
            _ => KeyType.Rsa8192,
        };
    }

    private RenewalSchedule? ReadSchedule()
    {
        // With no interval of its own, certbot renews at two thirds of the lifetime, as we do without RenewalDays.
        if (_conf.Text("", "renew_before_expiry") is not { } text)
            return new RenewalSchedule { RenewalDays = 0 };

        var days = ParseDays(text);
        if (days is > MinIntervalDays and <= MaxIntervalDays)
            return new RenewalSchedule { RenewalIntervalDays = days };

        builder.LeftOut.Add(
            $"renew_before_expiry: '{Text.Excerpt(text, 60)}' is not a number and a unit, so the usual schedule holds."
        );
        return null;
    }

    // A number and a unit, or a number of days alone.
    private static double? ParseDays(string interval)
    {
        var words = interval.ToLowerInvariant().Split(' ', StringSplitOptions.RemoveEmptyEntries);
        if (words.Length is not (1 or 2) || !double.TryParse(words[0], CultureInfo.InvariantCulture, out var count))
            return null;

        return words.Length == 1 ? count : count * DaysIn(words[1]);
    }

    private static double? DaysIn(string unit) =>
        unit.TrimEnd('s') switch
        {
            "hour" => 1 / 24.0,
            "day" => 1,
            "week" => 7,
            "month" => 30,
            "year" => 365,
            _ => null,
        };
}
