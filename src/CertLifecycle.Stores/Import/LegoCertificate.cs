namespace CertLifecycle.Stores.Import;

/// <summary>
/// Reads one certificate in the folder of lego 4 or 5, with the account that has most likely ordered it.
/// </summary>
internal sealed class LegoCertificate(string file, SourceFiles read, Move move)
{
    private const string DefaultPfxPassword = "changeit";

    public async Task ReadAsync()
    {
        var facts = await read.JsonAsync(Beside("json"));
        var key = File.Exists(Beside("key")) ? Beside("key") : null;
        var certificate = (
            await CertificateReader.ReadAsync(Beside("crt"), new() { KeyPath = key }, read.Cancellation)
        ).Certificate;
        var isBundled = certificate.FullChain.Count > 1;
        if (!isBundled && File.Exists(Beside("issuer.crt")))
        {
            certificate = await read.TryCertificateAsync(
                Beside("crt"),
                new() { KeyPath = key, ChainPath = Beside("issuer.crt") },
                move.LeftOut
            ) ?? certificate;
        }
        if (key is null)
        {
            move.Needs.Add(
                "The certificate has no key beside it, as after a signing request of your own. Give the renewal that request as a source of the type csr."
            );
        }

        var main = facts["domain"].Text ?? facts["domains"].Texts.FirstOrDefault();
        move.Name(Path.GetFileNameWithoutExtension(file), main);
        move.Definition = move.Definition with
        {
            Source = Move.Names(Move.NamesOf(certificate).OrderBy(name => name != main)),
            KeyType = certificate.KeyType,
            Schedule = new() { RenewalDays = 0 },
        };
        move.Certificates.Add(new() { Certificate = certificate });
        move.History.Add(
            new HistoryEntry(certificate.NotBefore, RenewalOutcome.Issued)
            {
                Thumbprint = certificate.Thumbprint,
                NotAfter = certificate.NotAfter,
            }
        );
        move.Issuer = move
            .Issuer.With("preferredChain", facts["preferredChain"].Text)
            .With("profile", facts["profile"].Text);

        move.Sinks.Add(
            Move.Step(
                "pem",
                (isBundled ? "fullChainPath" : "certificatePath", Beside("crt")),
                ("chainPath", Beside("issuer.crt")),
                ("keyPath", key),
                ("combinedPath", File.Exists(Beside("pem")) ? Beside("pem") : null),
                ("overwrite", true)
            )
        );
        if (File.Exists(Beside("pfx")))
            await AddPfxAsync();
        await ReadAccountAsync(facts["certUrl"].Text);
        move.LackValidator(
            "lego-challenge",
            "lego keeps its challenge in its command line or in .lego.yml, which is not read."
        );
        move.LeftOut.Add(
            "Any hook of lego's command line, for the same reason. Add it as a shell hook, or lego-hook's files as a staged one."
        );
    }

    private string Beside(string ending) => Path.ChangeExtension(file, ending);

    private async Task AddPfxAsync()
    {
        var isDefault =
            await read.TryCertificateAsync(Beside("pfx"), new() { Password = DefaultPfxPassword }, []) is not null;
        move.Sinks.Add(
            Move.Step(
                "pkcs12",
                ("path", Beside("pfx")),
                ("password", isDefault ? Move.Literal(DefaultPfxPassword) : "env:LEGO_PFX_PASSWORD"),
                ("legacy", true),
                ("overwrite", true)
            )
        );
        if (!isDefault)
            move.Needs.Add($"The password of {Beside("pfx")} is not stored. Set the password of sinks[1].");
    }

    private async Task ReadAccountAsync(string? certificateUrl)
    {
        var host = Uri.TryCreate(certificateUrl, UriKind.Absolute, out var url)
            ? url.Authority.Replace(':', '_')
            : null;
        var servers = SourceFiles.Folders(Path.GetFullPath(Path.Combine(file, "..", "..", "accounts")));
        var accounts = (
            servers.Where(server => Path.GetFileName(server) == host).ToArray() is [_] own ? own
            : servers is [_] ? servers
            : []
        ).SelectMany(SourceFiles.Folders).ToList();
        var folder = accounts.MaxBy(Directory.GetLastWriteTimeUtc);
        var account = await SourceFiles.TryAsync(
            folder is null ? null : Path.Combine(folder, "account.json"),
            read.JsonAsync,
            move.LeftOut
        );
        if (folder is not null)
        {
            var key = SourceFiles
                .Files(folder)
                .Concat(SourceFiles.Files(Path.Combine(folder, "keys")))
                .FirstOrDefault(path => path.EndsWith(".key", StringComparison.Ordinal));
            move.AccountKey = AccountKeys.FromPem(await SourceFiles.TryAsync(key, read.TextAsync, move.LeftOut));
            move.Email = account["email"].Text is var email and not "noemail@example.com" ? email : null;
        }
        if (accounts.Count > 1)
        {
            move.LeftOut.Add(
                $"lego does not record which of its {accounts.Count} accounts at this CA has ordered it. The newest, {Path.GetFileName(folder)}, is taken."
            );
        }
        move.ChooseCa(
            account["server"].Text,
            account["registration"]["uri"].Text ?? account["registration"]["accountURL"].Text ?? certificateUrl
        );
    }
}
