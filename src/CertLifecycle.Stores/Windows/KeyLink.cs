using System.Runtime.InteropServices;
using System.Runtime.Versioning;
using System.Security.Cryptography;
using System.Security.Cryptography.Pkcs;
using System.Security.Cryptography.X509Certificates;

namespace CertLifecycle.Stores;

/// <summary>
/// A certificate's reference to its private key. Using the reference directly opens nothing else, and never shows a
/// dialog.
/// </summary>
[SupportedOSPlatform("windows")]
internal sealed partial record KeyLink(string Name, string Provider, int LegacyType, bool IsMachineKey, int KeySpec)
{
    private const int KeyProviderInfo = 2;
    private const int MachineKeyset = 0x20;

    private CngKeyOpenOptions Options =>
        CngKeyOpenOptions.Silent | (IsMachineKey ? CngKeyOpenOptions.MachineKey : CngKeyOpenOptions.None);

    private bool IsCngKey => LegacyType == 0;

    private CspParameters LegacyParameters =>
        new(LegacyType, Provider, Name)
        {
            KeyNumber = (int)(KeySpec == (int)KeyNumber.Signature ? KeyNumber.Signature : KeyNumber.Exchange),
            Flags =
                CspProviderFlags.UseExistingKey
                | CspProviderFlags.NoPrompt
                | (IsMachineKey ? CspProviderFlags.UseMachineKeyStore : CspProviderFlags.NoFlags),
        };

    public static unsafe KeyLink? Of(X509Certificate2 certificate)
    {
        var size = 0;
        if (!GetProperty(certificate.Handle, KeyProviderInfo, null, ref size))
            return null;

        fixed (byte* buffer = new byte[size])
        {
            var isRead = GetProperty(certificate.Handle, KeyProviderInfo, buffer, ref size);
            GC.KeepAlive(certificate);
            if (!isRead || buffer is null)
                return null;

            var info = (ProviderInfo*)buffer;
            return new KeyLink(
                new string(info->Container),
                new string(info->Provider),
                info->Type,
                IsMachineKey: (info->Flags & MachineKeyset) != 0,
                info->KeySpec
            );
        }
    }

    public unsafe void AttachTo(X509Certificate2 certificate)
    {
        fixed (char* container = Name)
        fixed (char* provider = Provider)
        {
            var info = new ProviderInfo
            {
                Container = container,
                Provider = provider,
                Type = LegacyType,
                Flags = IsMachineKey ? MachineKeyset : 0,
                KeySpec = KeySpec,
            };
            if (!SetProperty(certificate.Handle, KeyProviderInfo, 0, &info))
                throw new CryptographicException(Marshal.GetHRForLastWin32Error());
        }

        GC.KeepAlive(certificate);
    }

    /// <summary>
    /// Whether the key exists, since a link outlives its key. True also if this process may not open the key.
    /// </summary>
    public bool Exists()
    {
        try
        {
            return IsCngKey
                ? CngKey.Exists(Name, new CngProvider(Provider), Options)
                : new CspKeyContainerInfo(LegacyParameters).Accessible;
        }
        catch (CryptographicException)
        {
            return true;
        }
    }

    /// <summary>The key as plain PKCS#8, or null if Windows does not let it be exported.</summary>
    public byte[]? TryExport()
    {
        try
        {
            using var key = OpenIfCngKey();
            using var algorithm = key is null
                ? new RSACryptoServiceProvider(LegacyParameters)
                : WindowsKeys.ToAlgorithm(key);

            // Windows may allow an exportable key to be exported only in encrypted form.
            var password = RandomNumberGenerator.GetHexString(32);
            var encrypted = algorithm.ExportEncryptedPkcs8PrivateKey(password, Pkcs12Writer.Modern);
            return Pkcs8PrivateKeyInfo.DecryptAndDecode(password, encrypted, out _).Encode();
        }
        catch (CryptographicException)
        {
            return null;
        }
    }

    public void TryDelete()
    {
        try
        {
            using var key = OpenIfCngKey();
            if (key is not null)
                key.Delete();
            else
                new RSACryptoServiceProvider(LegacyParameters) { PersistKeyInCsp = false }.Dispose();
        }
        catch (CryptographicException)
        {
            // A key that stays behind does no harm.
        }
    }

    private CngKey? OpenIfCngKey() => IsCngKey ? CngKey.Open(Name, new CngProvider(Provider), Options) : null;

    [LibraryImport("crypt32.dll", EntryPoint = "CertGetCertificateContextProperty")]
    [DefaultDllImportSearchPaths(DllImportSearchPath.System32)]
    [return: MarshalAs(UnmanagedType.Bool)]
    private static unsafe partial bool GetProperty(nint certificate, int property, byte* data, ref int size);

    [LibraryImport("crypt32.dll", EntryPoint = "CertSetCertificateContextProperty", SetLastError = true)]
    [DefaultDllImportSearchPaths(DllImportSearchPath.System32)]
    [return: MarshalAs(UnmanagedType.Bool)]
    private static unsafe partial bool SetProperty(nint certificate, int property, int flags, ProviderInfo* data);

    [StructLayout(LayoutKind.Sequential)]
    private unsafe struct ProviderInfo
    {
        public char* Container;
        public char* Provider;
        public int Type;
        public int Flags;
        public int ParameterCount;
        public nint Parameters;
        public int KeySpec;
    }
}
