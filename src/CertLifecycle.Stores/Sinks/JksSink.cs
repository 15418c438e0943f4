namespace CertLifecycle.Stores;

/// <summary>
/// The <c>jks</c> sink. An output's fingerprint is that of the entry's certificate followed by that of the whole file,
/// since others may change the other entries.
/// </summary>
internal sealed class JksSink : ICertificateSink
{
    public const string Type = "jks";

    private const int LeafFingerprintLength = 2 * OutputFiles.FingerprintBytes;

    private static readonly string[] RequiredSettings = ["path", "password", "alias"];

    private readonly string _path;
    private readonly string _alias;
    private readonly Secret? _password;
    private readonly Secret? _keyPassword;
    private readonly OutputFiles _output;
    private readonly FileRights _rights;
    private readonly TimeProvider _time;
    private readonly ILogger _logger;

    public JksSink(StepSettings settings, TimeProvider time, ILogger<JksSink> logger)
    {
        _time = time;
        _logger = logger;
        _path = OutputFiles.ReadFilePath(settings, "path") ?? "";
        _alias = EntryName.Read(settings, "alias") ?? "";
        _password = settings.GetSecret("password");
        _keyPassword = settings.GetSecret("keyPassword");
        _output = new OutputFiles(settings, time, logger);
        _rights = _output.ReadRights("mode");

        foreach (var setting in RequiredSettings.Where(setting => !settings.Contains(setting)))
            settings.ReportProblem(setting, "is missing.");

        if (OutputFiles.IsShared(settings, _path + _alias))
        {
            settings.ReportProblem(
                "alias",
                "would be one entry for all the certificates of a split renewal. "
                    + $"Put {OutputFiles.OrderToken} into it, or into the path."
            );
        }
    }

    public bool RunsInDryRun => true;

    public async Task<IReadOnlyList<SinkOutput>> WriteAsync(
        DeliveryContext context,
        CancellationToken cancellationToken
    )
    {
        var certificate = context.Certificate;
        var passwords = await PrepareAsync(certificate.HasPrivateKey, cancellationToken);
        var place = ToOutput(context.ResolvePath(_path), context.ResolveName(_alias));
        return await OutputFiles.TranslateErrorsAsync(place.Location, WriteEntryAsync);

        async Task<IReadOnlyList<SinkOutput>> WriteEntryAsync()
        {
            // Another renewal or process may be putting its own entry into this file.
            await using var keystoreLock = await KeystoreLock.AcquireAsync(place.Location, _time, cancellationToken);
            var opened = await OpenAsync(place, passwords.Password!, Claimant.Of(context), cancellationToken);
            await KeepWhatIsReplacedAsync(place, opened, cancellationToken);

            var content = opened.Keystore.Put(place.Entry!, certificate, passwords.Password!, passwords.KeyPassword!);
            var file = new OutputFile(place.Kind, place.Location, content, IsPrivate: true, _rights);
            await _output.CommitAsync([file], cancellationToken);
            return [place with { Fingerprint = Fingerprint(certificate.FullChain[0], content) }];
        }
    }

    public IReadOnlyList<SinkOutput> DeclareOutputs(OutputContext context) =>
        [ToOutput(context.ResolvePath(_path), context.ResolveName(_alias))];

    public async Task CheckAsync(OutputContext context, CancellationToken cancellationToken)
    {
        var passwords = await PrepareAsync(context.HasPrivateKey, cancellationToken);
        var place = DeclareOutputs(context)[0];
        await OutputFiles.TranslateErrorsAsync(place.Location, async () =>
        {
            var opened = await OpenAsync(place, passwords.Password!, Claimant.Of(context), cancellationToken);
            WriteAccess.Check(place.Location);
            return opened;
        });
    }

    // IsIntactAsync already knows an entry that another writer has put there anew.
    public async Task<SinkContents?> ReadAsync(OutputContext context, CancellationToken cancellationToken)
    {
        var passwords = await PrepareAsync(context.HasPrivateKey, cancellationToken);
        var place = DeclareOutputs(context)[0];
        var options = new CertificateReadOptions
        {
            Password = passwords.Password,
            KeyPassword = passwords.KeyPassword,
            Alias = place.Entry,
        };
        var files = await FoundFiles.ReadAsync([place], options, cancellationToken);
        if (FoundFiles.FindCertificate(files, needsKey: true, context) is not { } found)
            return new SinkContents();

        return new SinkContents
        {
            Outputs = [place with { Fingerprint = Fingerprint(found.FullChain[0], files[0].Bytes) }],
            Certificate = found,
        };
    }

    public async ValueTask<bool> IsIntactAsync(IReadOnlyList<SinkOutput> outputs, CancellationToken cancellationToken)
    {
        string? password = null;
        try
        {
            password = await Passwords.RevealAsync(_password, "password", mayBeEmpty: false, cancellationToken);
        }
        catch (CertLifecycleException)
        {
            // A process without the password can still see most damage.
        }

        return await OutputFiles.AreIntactAsync(
            outputs,
            (output, content) => HasIntactEntry(output, content, password, cancellationToken),
            cancellationToken
        );
    }

    private static bool HasIntactEntry(
        SinkOutput output,
        byte[] content,
        string? password,
        CancellationToken cancellationToken
    )
    {
        var fileIsUnchanged = output.Fingerprint!.EndsWith(OutputFiles.Fingerprint(content), StringComparison.Ordinal);
        if (fileIsUnchanged)
            return true;

        var keystore = Keystore.Open(content, password, cancellationToken);
        if (password is not null && !keystore.PasswordIsRight)
            return false;

        return keystore.FindCertificate(output.Entry!) is { } leaf
            && OutputFiles.Fingerprint(leaf) == output.Fingerprint[..LeafFingerprintLength];
    }

    private static string Fingerprint(ReadOnlyMemory<byte> leaf, byte[] file) =>
        OutputFiles.Fingerprint(leaf.Span) + OutputFiles.Fingerprint(file);

    private static SinkOutput ToOutput(string path, string alias) =>
        new(SinkOutput.Jks, path) { Entry = alias.ToLowerInvariant() };

    private async Task<CertificateReadOptions> PrepareAsync(bool hasKey, CancellationToken cancellationToken)
    {
        OutputFiles.RequireKey(hasKey, "a keystore");
        var password = await Passwords.RevealAsync(_password, "password", mayBeEmpty: false, cancellationToken);
        var keyPassword = await Passwords.RevealAsync(
            _keyPassword,
            "keyPassword",
            mayBeEmpty: false,
            cancellationToken
        );
        return new CertificateReadOptions { Password = password, KeyPassword = keyPassword ?? password };
    }

    /// <summary>Throws unless the entry may be written. It changes nothing.</summary>
    private async Task<Opened> OpenAsync(
        SinkOutput place,
        string password,
        Claimant claimant,
        CancellationToken cancellationToken
    )
    {
        var path = place.Location;
        var alias = place.Entry!;
        var origin = await claimant.ClaimAsync(place, cancellationToken);
        if (await OutputFiles.ReadAsync(path, cancellationToken) is not { } content)
            return new Opened(JksFile.Empty());

        Keystore keystore;
        try
        {
            keystore = Keystore.Open(content, password, cancellationToken);
        }
        catch (CannotOpenException exception)
        {
            throw CannotOpen(path, exception.Message);
        }
        catch (FormatException exception)
        {
            if (!await MayReplaceWholeFileAsync(place, origin, claimant, cancellationToken))
                throw OutputFiles.NotOurs($"'{path}' is no readable keystore. {exception.Message} It");

            return new Opened(JksFile.Empty(), Damaged: content);
        }

        var leaf = keystore.FindCertificate(alias);
        if (leaf is not null)
        {
            origin = await claimant.ClaimAsync(
                place with
                {
                    Fingerprint = Fingerprint(leaf, content),
                },
                cancellationToken
            );
        }

        // Only a file that is exactly as we left it proves that the password setting has changed, and not the file.
        if (!keystore.PasswordIsRight && (origin != OutputOrigin.Unchanged || !keystore.HasNoKeyBut(alias)))
            throw CannotOpen(path, "The password is wrong, or the file is damaged.");

        var isOurs = origin == OutputOrigin.Unchanged || (leaf is not null && KnownContent.IsOurLeaf(leaf, claimant));
        if (isOurs || !keystore.Aliases.Contains(alias))
            return new Opened(keystore);
        if (origin == OutputOrigin.Unknown && !_output.Overwrite)
            throw OutputFiles.NotOurs($"The alias '{alias}' in '{path}'");

        return new Opened(keystore, WithForeignEntry: content);
    }

    private async Task KeepWhatIsReplacedAsync(SinkOutput place, Opened opened, CancellationToken cancellationToken)
    {
        if (opened.Damaged is { } damaged)
            await KeepDamagedCopyAsync(place, damaged, cancellationToken);
        if (opened.WithForeignEntry is { } foreign)
            await _output.KeepCopyAsync(place.Location, foreign, cancellationToken);
        if (!opened.Keystore.PasswordIsRight)
            _logger.KeystorePasswordChanged(place.Location);
    }

    private async Task<bool> MayReplaceWholeFileAsync(
        SinkOutput place,
        OutputOrigin entryOrigin,
        Claimant claimant,
        CancellationToken cancellationToken
    )
    {
        if (entryOrigin != OutputOrigin.Unknown || _output.Overwrite)
            return true;

        var fileOrigin = await claimant.ClaimAsync(place with { Entry = null }, cancellationToken);
        return fileOrigin != OutputOrigin.Unknown;
    }

    private async Task KeepDamagedCopyAsync(SinkOutput place, byte[] content, CancellationToken cancellationToken)
    {
        var copyPath = $"{place.Location}.{OutputFiles.Fingerprint(content)[..8]}.damaged";
        var copy = new OutputFile(place.Kind, copyPath, content, IsPrivate: true, new FileRights(null, null));
        await _output.CommitAsync([copy], cancellationToken);
        _logger.KeystoreReplaced(place.Location, copyPath);
    }

    private static CertLifecycleException CannotOpen(string path, string cause) =>
        new(
            ErrorKind.Delivery,
            $"The keystore '{path}' cannot be opened, and is left as it is. "
                + $"{cause} Correct the setting, or give the file that password with keytool -storepasswd."
        );

    /// <summary>The keystore to put the entry into, with the file's old content if that has to be kept.</summary>
    private sealed record Opened(Keystore Keystore, byte[]? Damaged = null, byte[]? WithForeignEntry = null);
}
