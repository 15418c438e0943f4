namespace CertLifecycle.Stores.Import;

/// <summary>
/// Reads one <c>*.renewal.json</c> of win-acme or simple-acme, with its account and its cached certificates.
/// </summary>
internal sealed class SimpleAcmeRenewal(string file, SourceFiles read, Move move)
{
    private Loose _json;
    private SimpleAcmeSecrets _secrets = null!;
    private string _folder = "";

    /// <summary>The first eight digits of a plugin's GUID tell it from all others.</summary>
    public static string? PluginOf(Loose options) =>
        options["Plugin"].Text?.Trim('{', ' ').ToLowerInvariant() is { } guid ? guid[..Math.Min(8, guid.Length)] : null;

    public async Task ReadAsync()
    {
        _json = await read.JsonAsync(file);
        if (PluginOf(_json["TargetPluginOptions"]) is null)
        {
            throw SourceFiles.Unreadable(
                file,
                "It is no renewal of win-acme or simple-acme: it has no TargetPluginOptions with a Plugin."
            );
        }

        // A renewal may lie in a subfolder.
        var own = Path.GetDirectoryName(file)!;
        _folder = new[] { own, Path.GetDirectoryName(own) }.FirstOrDefault(folder =>
            folder is not null && Directory.EnumerateFiles(folder, "*Signer_v2").Any()
        )
            ?? own;
        _secrets = new SimpleAcmeSecrets(
            await SourceFiles.TryAsync(Path.Combine(_folder, "secrets.json"), read.JsonAsync, move.LeftOut),
            move
        );
        move.Name(
            _json["Id"].Text ?? Path.GetFileName(file)[..^".renewal.json".Length],
            _json["FriendlyName"].Text ?? _json["LastFriendlyName"].Text
        );

        ReadSettings();
        await ReadAccountAsync();
        var orders = SimpleAcmeHistory.Replay(
            _json["History"],
            move.Definition.Schedule,
            move.Definition.Split is not null,
            move.History
        );
        var cached = await ReadCacheAsync();
        var sites = await SourceFiles.TryAsync(
            move.Options.IisConfigFile ?? IisSites.DefaultPath,
            path => IisSites.ReadAsync(path, read.Cancellation),
            move.Needs
        );
        var outputs = new SimpleAcmeOutputs(_json, _secrets, move);
        cached.AddRange(await outputs.ReadAsync(read, orders.Select(order => order.Thumbprint)));
        ChooseCertificates(orders, cached);
        ReadSource(_json["TargetPluginOptions"], hasIis: sites is not null);
        new SimpleAcmeValidators(_secrets, sites, move).Read(
            _json,
            await SourceFiles.TryAsync(Path.Combine(_folder, "validation.json"), read.JsonAsync, move.Needs)
        );
    }

    private void ReadSettings()
    {
        var csr = _json["CsrPluginOptions"];
        var settings = _json["Settings"];
        var order = PluginOf(_json["OrderPluginOptions"]);
        var task = settings["ScheduledTask"];
        move.Definition = move.Definition with
        {
            KeyType = PluginOf(csr) switch
            {
                "b9060d4b" => KeyType.Rsa3072,
                "9aadcf71" => KeyType.P384,
                _ => null,
            },
            ReuseKey = csr["ReusePrivateKey"].Flag == true ? true : null,
            Split = order switch
            {
                "b7c331d4" => OrderSplit.Domain,
                "874a86e4" => OrderSplit.Host,
                _ => null,
            },
            Schedule = !task.Exists
                ? null
                : new RenewalSchedule
                {
                    RenewalDays = Days("RenewalDays"),
                    RenewalDaysRange = Days("RenewalDaysRange"),
                    RenewalMinimumValidDays = Days("RenewalMinimumValidDays"),
                    RenewalDisableServerSchedule = task["RenewalDisableServerSchedule"].Flag,
                },
        };
        move.Issuer = move
            .Issuer.With("profile", settings["Acme"]["CertificateProfile"].Text)
            .With("preferredChain", settings["Acme"]["PreferredIssuer"].Text);
        if (order is not (null or "b705fa7c") && move.Definition.Split is null)
        {
            move.Needs.Add(
                "There is no split by IIS site, so all its names would be one certificate. Resume it like that, or make a renewal for each site."
            );
        }
        if (csr["OcspMustStaple"].Flag == true)
            move.LeftOut.Add("OcspMustStaple: new certificates do not ask for OCSP stapling.");
        move.LeftOut.AddRange(
            settings
                .Names.Except(["Acme", "ScheduledTask"], StringComparer.OrdinalIgnoreCase)
                .Select(name => $"Settings.{Text.Excerpt(name, 60)}: a renewal has no such settings here.")
        );

        double? Days(string name)
        {
            if (task[name].Text is not { } text || task[name].Number is >= 0 and <= 36_500)
                return task[name].Number;
            move.LeftOut.Add(
                $"Settings.ScheduledTask.{name}: '{Text.Excerpt(text, 60)}' is no number of days from 0 to 36500, so the default applies."
            );
            return null;
        }
    }

    private async Task ReadAccountAsync()
    {
        var prefix = _json["Account"].Text is { } name ? $"{name}." : "";
        var files = SourceFiles.Files(_folder);
        var registration = await SourceFiles.TryAsync(Named("Registration_v2"), read.JsonAsync, move.LeftOut);
        var signer = (await SourceFiles.TryAsync(Named("Signer_v2"), read.TextAsync, move.LeftOut))?.Trim();
        move.AccountKey = AccountKeys.FromSigner(Loose.TryParse(_secrets.Reveal(signer)));
        move.Email = registration["Payload"]
            ["Contact"]
            .Texts.FirstOrDefault()
            ?.Replace("mailto:", "", StringComparison.Ordinal);
        move.Issuer = move.Issuer.With("accountName", _json["Account"].Text);
        if (signer is not null && _secrets.Reveal(signer) is null)
            move.LeftOut.Add($"The account's key: {SimpleAcmeSecrets.Explain(signer)}.");
        move.ChooseCa(
            CaAddresses.FromBase(_json["EndPoint"].Text),
            registration["Kid"].Text,
            Path.GetFileName(_folder)
        );

        string? Named(string ending) =>
            Array.Find(files, path =>
                Path.GetFileName(path).Equals(prefix + ending, StringComparison.OrdinalIgnoreCase)
            );
    }

    private async Task<List<IssuedCertificate>> ReadCacheAsync()
    {
        var protectedPassword = _json["PfxPasswordProtected"].Text;
        var password = _secrets.Reveal(protectedPassword);
        if (protectedPassword is not null && password is null)
        {
            move.LeftOut.Add(
                $"The cached certificates, whose password is unreadable: {SimpleAcmeSecrets.Explain(protectedPassword)}."
            );
            return [];
        }

        List<IssuedCertificate?> all = [];
        foreach (
            var path in SourceFiles
                .Files(Path.Combine(_folder, "Certificates"))
                .Where(path =>
                    Path.GetFileName(path).StartsWith($"{_json["Id"].Text}-", StringComparison.Ordinal)
                    && path.EndsWith(".pfx", StringComparison.Ordinal)
                )
        )
        {
            all.Add(await read.TryCertificateAsync(path, new() { Password = password }, move.LeftOut));
        }
        return [.. all.OfType<IssuedCertificate>()];
    }

    private void ChooseCertificates(List<PastOrder> orders, List<IssuedCertificate> found)
    {
        found = [.. found.OrderByDescending(one => one.NotBefore).ThenByDescending(one => one.HasPrivateKey)];
        if (orders.Count == 0)
        {
            move.Certificates.AddRange(
                found
                    .Take(move.Definition.Split is null ? 1 : 500)
                    .Select(one => new ImportedCertificate { Certificate = one })
            );
        }
        foreach (var order in orders)
        {
            var certificate = order.IsRevoked
                ? null
                : found.Find(one => one.Thumbprint == order.Thumbprint)
                    ?? (order.Name is null ? found.Find(one => one.NotBefore >= order.IssuedAt.AddDays(-2)) : null);
            move.Certificates.Add(
                new()
                {
                    Certificate = certificate,
                    OrderName = order.Name,
                    Thumbprint = order.Thumbprint,
                    NotAfter = order.NotAfter,
                    DueAt = order.DueAt,
                }
            );
            if (certificate is null)
            {
                move.LeftOut.Add(
                    $"Certificate {Text.Excerpt(order.Thumbprint ?? "", 64)} {(order.IsRevoked ? "is revoked" : "was not found")}. Its successor is ordered from {order.DueAt:u} on, or when the renewal is forced."
                );
            }
        }

        // Key sizes stand in the program's settings.json, so the certificate knows best.
        if (
            move.Certificates.Select(one => one.Certificate?.KeyType).FirstOrDefault(type => type is not null)
                is { } used
            && move.Definition.KeyType is { } stated
            && IsRsa(used) == IsRsa(stated)
        )
        {
            move.Definition = move.Definition with { KeyType = used };
        }

        static bool IsRsa(KeyType type) => type is not (KeyType.P256 or KeyType.P384 or KeyType.P521);
    }

    private void ReadSource(Loose target, bool hasIis)
    {
        var plugin = PluginOf(target);
        var commonName =
            target["CommonName"].Text is { Length: <= 64 } name && !System.Net.IPAddress.TryParse(name, out _)
                ? name
                : null;
        var source = plugin switch
        {
            "e239db3b" => Move.Names(target["AlternativeNames"].Texts.Union(target["CommonName"].Texts), commonName),
            "5c3db0fb" => Move.Step("csr", ("path", target["CsrFile"].Text), ("keyPath", target["PkFile"].Text)),
            "54deb3ee" or "2f5dd428" or "d7940b23" or "cdd79a68" => ReadIisSource(target, commonName, hasIis),
            _ => new Step($"simple-acme-{plugin}"),
        };
        if (target["CsrScript"].Exists)
        {
            move.Needs.Add(
                "There is no source that runs a script for its signing request. Write the request to a file, and set the source's path."
            );
        }
        move.Definition = move.Definition with
        {
            Source = source,
            KeyType = source.Type == "csr" ? null : move.Definition.KeyType,
        };
    }

    private Step ReadIisSource(Loose target, string? commonName, bool hasIis)
    {
        List<string> hosts = [.. target["IncludeHosts"].Texts, .. target["Host"].Texts];
        List<string> known = move
            .Certificates.SelectMany(one => one.Certificate is { } certificate ? Move.NamesOf(certificate) : [])
            .Distinct()
            .ToList()
            is [_, ..] certified
            ? certified
            : hosts;
        if (!hasIis && known.Count > 0)
        {
            move.LeftOut.Add(
                "The IIS source, since this machine has no IIS. Its present names are fixed, so a new binding changes nothing."
            );
            return Move.Names(known, known.Find(name => name == commonName));
        }
        if (!hasIis)
        {
            move.Needs.Add(
                "The names are unknown: they come from the bindings of IIS, and no certificate was found. Import on that machine, or give the renewal a source."
            );
        }

        var types = target["IncludeTypes"].Texts;
        return Move.Step(
            "iis",
            ("configFile", move.Options.IisConfigFile),
            (
                "siteIds",
                target["All"].Flag == true
                    ? null
                    : Move.List([
                        .. target["IncludeSiteIds"].Texts,
                        .. target["SiteIds"].Texts,
                        .. target["SiteId"].Texts,
                    ])
            ),
            (
                "include",
                Move.List(
                    hosts
                        .Select(host => host.Replace("*", @"\*", StringComparison.Ordinal))
                        .Concat(SimpleAcmeValidators.Patterns(target["IncludePattern"]))
                )
            ),
            ("includeRegex", target["IncludeRegex"].Text ?? target["IncludeRegex"]["Pattern"].Text),
            ("exclude", Move.List([.. target["ExcludeHosts"].Texts, .. target["ExcludeBindings"].Texts])),
            (
                "protocols",
                Move.List(types.Contains("http", StringComparer.OrdinalIgnoreCase) ? types.Append("https") : types)
            ),
            ("commonName", commonName)
        );
    }
}
